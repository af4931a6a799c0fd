"""Simulates 400,000 cells × 5,000 genes and a reference of 17,000 cells, in 16 types. Usage: make_atlas.py FOLDER SAMPLE_SIZE"""

import sys
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
from scipy import sparse

folder, sample_size = Path(sys.argv[1]), int(sys.argv[2])
random = np.random.default_rng(0)
GENES, TYPES = 5000, 16
# Eight pairs of relatives, with rare types among them.
families = random.lognormal(0, 1.5, GENES) * np.where(random.random((TYPES // 2, GENES)) < 0.04, 8, 1)
profiles = families.repeat(2, 0) * np.where(random.random((TYPES, GENES)) < 0.015, 5, 1)
shares = random.dirichlet(np.full(TYPES, 1.5)) * 0.92 + 0.005


def cells(count, depth, efficiency):
    types = random.choice(TYPES, count, p=shares)
    totals = random.lognormal(np.log(depth), 0.5, count).astype(int) + 1
    rows = np.repeat(np.arange(count, dtype="int32"), totals)
    genes = np.empty(len(rows), "int32")
    for own in range(TYPES):
        chances = profiles[own] * efficiency
        drawn = types[rows] == own
        genes[drawn] = random.choice(GENES, drawn.sum(), p=chances / chances.sum())
    counts = sparse.csr_matrix((np.ones(len(rows), "float32"), (rows, genes)), (count, GENES))
    obs = pd.DataFrame({"cell_type": pd.Categorical([f"type {own}" for own in types])}, index=[f"cell{i}" for i in range(count)])
    return ad.AnnData(counts, obs, pd.DataFrame(index=[f"G{g}" for g in range(GENES)]), obsm={"spatial": random.random((count, 2)) * 8000})


run, reference = cells(400_000, 178, random.lognormal(0, 0.5, GENES)), cells(17_000, 2500, 1)
for name, table, count in [("run", run, sample_size), ("reference", reference, reference.n_obs)]:
    table.write_h5ad(folder / f"{name}.h5ad")
    table.obs.to_csv(folder / f"{name}.csv", index_label="cell_id")
    # For R, which reads raw arrays without any package.
    for part in ["indptr", "indices", "data"]:
        getattr(table.X[:count], part).astype("int32").tofile(folder / f"{name}.{part}")
print("{}")
