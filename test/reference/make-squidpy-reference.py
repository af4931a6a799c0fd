"""Writes squidpy's answers for the tests. Usage: python make-squidpy-reference.py MOUSE_BRAIN_FOLDER"""

import json
import sys
from importlib.metadata import version
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import scanpy as sc
import shapely
import squidpy as sq

QUIET = {"copy": True, "show_progress_bar": False}
# Two shapes that overlap, the first with a hole.
OUTLINE = [
    [[[60, 60], [260, 40], [300, 240], [170, 150], [50, 260]], [[100, 80], [150, 80], [120, 130]]],
    [[[240, 100], [380, 120], [360, 200], [250, 180]]],
]


def rounded(values):
    return [float(f"{value:.7g}") for value in np.asarray(values, dtype=float).ravel()]


def morans_i(cells):
    sc.pp.normalize_total(cells)
    sc.pp.log1p(cells)
    sq.gr.spatial_neighbors_knn(cells, n_neighs=6)
    return sq.gr.spatial_autocorr(cells, genes=list(cells.var_names), **QUIET).loc[cells.var_names]


def small_case():
    """Simulated: A prefers the left, B the right, C lies near A's top, and D is anywhere."""
    random = np.random.default_rng(1)
    xy = random.uniform(0, 400, (700, 2)).round(3)
    u, v = (xy / 400).T
    odds = np.stack([3 * (1 - u) ** 2, 3 * u**2, 2 * (1 - u) * (1 - v), np.full_like(u, 0.3)], axis=1)
    groups = np.array([random.choice(list("ABCD"), p=row / row.sum()) for row in odds])
    trends = np.outer(u - 0.5, np.linspace(-3, 3, 10)) + np.outer(np.sin(9 * v), np.linspace(0, 1, 10))
    counts = random.poisson(np.geomspace(0.2, 8, 10) * np.exp(trends))

    cells = anndata.AnnData(counts.astype(float), obs={"group": pd.Categorical(groups)}, obsm={"spatial": xy})
    moran = morans_i(cells)
    enrichment = sq.gr.nhood_enrichment(cells, "group", n_perms=100_000, seed=0, **QUIET)
    ratios, _ = sq.gr.co_occurrence(cells, "group", interval=np.arange(0, 201, 20), copy=True)
    region = shapely.union_all([shapely.Polygon(rings[0], rings[1:]) for rings in OUTLINE])
    points = shapely.points(xy)
    return {
        "xy": xy.tolist(),
        "groups": "".join(groups),
        "counts": counts.tolist(),
        "neighbourCounts": rounded(enrichment.counts),
        "z": rounded(enrichment.zscore),
        "coOccurrence": rounded(ratios),
        "moran": rounded(moran["I"]),
        "moranZ": rounded((moran["I"] + 1 / (len(xy) - 1)) / np.sqrt(moran["var_norm"])),
        "moranP": rounded(moran["pval_norm"]),
        "distanceToC": rounded(sq.tl.var_by_distance(cells, "C", "group", copy=True)["C_raw"]),
        "outline": OUTLINE,
        "distanceToOutline": rounded(
            np.where(shapely.covers(region, points), -1, 1) * shapely.distance(region.boundary, points)
        ),
    }


def mouse_brain(folder):
    cells = sc.read_10x_h5(next(folder.rglob("cell_feature_matrix.h5")))
    table = pd.read_csv(next(folder.rglob("cells.csv*")), dtype={"cell_id": str}).set_index("cell_id")
    cells.obsm["spatial"] = table.loc[cells.obs_names, ["x_centroid", "y_centroid"]].to_numpy()
    return dict(zip(cells.var_names, rounded(morans_i(cells)["I"])))


if __name__ == "__main__":
    answers = {"squidpy": version("squidpy"), "small": small_case(), "mouseBrain": mouse_brain(Path(sys.argv[1]))}
    (Path(__file__).parent / "squidpy.json").write_text(json.dumps(answers, separators=(",", ":")) + "\n")
