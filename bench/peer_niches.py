"""Squidpy's niches and Stroma's, against a simulated run's planted regions. Usage: peer_niches.py RUN OUT"""

import json
import sys

import pandas as pd
import squidpy as sq
from sklearn.metrics import adjusted_rand_score

from peer_spatial import read

RESOLUTIONS = [0.1, 0.2, 0.5, 1.0]


def main(run, out):
    types = f"{run}/truth/cell_types.csv"
    cells = read(run, types)
    planted = pd.read_csv(types, index_col=0)["region"].loc[cells.obs_names]
    mine = pd.read_csv(f"{out}/cell_groups.csv", index_col=0)["group"].loc[cells.obs_names]
    sq.gr.spatial_neighbors_knn(cells, n_neighs=20)
    tried = []
    for scale in (True, False):
        # Many cells have the same profile, so a graph of few neighbours falls into pieces.
        sq.gr.calculate_niche(cells, "neighborhood", groups="group", n_neighbors=100, resolutions=RESOLUTIONS, scale=scale)
        tried += [cells.obs[f"nhood_niche_res={resolution}"].copy() for resolution in RESOLUTIONS]
    # The peer gets the settings that suit the truth best.
    theirs = max(tried, key=lambda niches: adjusted_rand_score(planted, niches))
    scores = {
        name: {"niches": niches.nunique(), "agreement": adjusted_rand_score(planted, niches)}
        for name, niches in {"stroma": mine, "squidpy": theirs}.items()
    }
    print(json.dumps({**scores, "planted": planted.nunique(), "mutual": adjusted_rand_score(mine, theirs)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
