"""Squidpy's statistics on a run. Usage: peer_spatial.py RUN GROUPS_CSV REGION_GROUP THREADS OUT"""

import json
import resource
import sys
import time

import joblib
import numpy as np
import pandas as pd
import scanpy as sc
import squidpy as sq

RADII = np.arange(0, 201, 20)


def read(run, groups):
    cells = sc.read_10x_h5(f"{run}/cell_feature_matrix.h5")
    table = pd.read_parquet(f"{run}/cells.parquet").set_index("cell_id").loc[cells.obs_names]
    cells.obsm["spatial"] = table[["x_centroid", "y_centroid"]].to_numpy(dtype=float)
    cells.obs["group"] = pd.read_csv(groups, index_col=0).iloc[:, 0].loc[cells.obs_names].astype("category")
    sc.pp.normalize_total(cells)
    sc.pp.log1p(cells)
    return cells


def statistics(cells, region, jobs=1):
    quiet = {"copy": True, "show_progress_bar": False}
    return {
        "neighbours": lambda: sq.gr.spatial_neighbors_knn(cells, n_neighs=6),
        "enrichment": lambda: sq.gr.nhood_enrichment(cells, "group", seed=0, n_jobs=jobs, **quiet),
        "coOccurrence": lambda: sq.gr.co_occurrence(cells, "group", interval=RADII, copy=True),
        "moran": lambda: sq.gr.spatial_autocorr(cells, genes=list(cells.var_names), **quiet),
        "distance": lambda: sq.tl.var_by_distance(cells, region, "group", copy=True),
    }


def main(run, groups, region, threads, out):
    import numba

    numba.set_num_threads(int(threads))
    # A first pass on a few cells keeps compiling out of the timings.
    few = sc.pp.sample(read(run, groups), n=2000, rng=0, copy=True)
    for work in statistics(few, region).values():
        work()

    started = time.perf_counter()
    cells = read(run, groups)
    timings, found = {"read": time.perf_counter() - started}, {}
    for name, work in statistics(cells, region).items():
        before = time.perf_counter()
        found[name] = work()
        timings[name] = time.perf_counter() - before
    timings["total"] = time.perf_counter() - started
    # The permutations count with the quicker of one job and all, at the second try so that the workers are warm.
    for _ in range(2):
        before = time.perf_counter()
        # Joblib would map large arrays read-only, which squidpy's compiled kernel refuses.
        with joblib.parallel_config(max_nbytes=None):
            statistics(cells, region, int(threads))["enrichment"]()
        saved = max(0, timings["enrichment"] - (time.perf_counter() - before))
    timings["enrichment"] -= saved
    timings["total"] -= saved
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    names = cells.obs["group"].cat.categories
    pairs = pd.read_csv(f"{out}/neighborhood_enrichment.csv")
    z, counts = (pairs.pivot(index="group", columns="neighbor", values=key).loc[names, names] for key in ("z", "observed"))
    ratios = pd.read_csv(f"{out}/co_occurrence.csv").set_index(["group", "other", "radius_um"])["ratio"]
    ratios = ratios.loc[pd.MultiIndex.from_product([names, names, RADII[1:]])].to_numpy()
    moran = pd.read_csv(f"{out}/morans_i.csv", index_col=0)["morans_i"]
    distances = pd.read_csv(f"{out}/cell_statistics.csv", index_col=0)["distance_um"]
    differences = {
        "counts": counts.to_numpy() - found["enrichment"].counts,
        "z": (z.to_numpy() - found["enrichment"].zscore) / np.maximum(1, np.abs(z.to_numpy())),
        "ratio": ratios - found["coOccurrence"][0].ravel(),
        "moran": moran - found["moran"]["I"],
        "distance": distances - found["distance"][f"{region}_raw"],
    }
    greatest = {name: float(np.nanmax(np.abs(values))) for name, values in differences.items()}
    print(json.dumps({"timings": timings, "peakBytes": peak, "differences": greatest}))


if __name__ == "__main__":
    main(*sys.argv[1:])
