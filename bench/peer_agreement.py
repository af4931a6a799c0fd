"""Compares `cluster` results of a real run with scanpy's, seed by seed. Usage: peer_agreement.py RUN RESULT..."""

import itertools
import json
import sys

import numpy as np
import pandas as pd
import scanpy as sc
from scipy import sparse
from sklearn.manifold import trustworthiness
from sklearn.metrics import adjusted_rand_score

# scanpy 1.11 calls a method that the arrays of the newest pynndescent lack.
sparse.csr_array.getnnz = lambda self, axis=None: sparse.csr_matrix(self).getnnz(axis)

data = sc.read_10x_h5(f"{sys.argv[1]}/cell_feature_matrix.h5")
sc.pp.filter_cells(data, min_counts=10)
sc.pp.filter_genes(data, min_cells=5)
sc.pp.normalize_total(data)
sc.pp.log1p(data)


def read(result, name):
    return pd.read_csv(f"{result}/{name}.csv", dtype={"cell_id": str}).set_index("cell_id").loc[data.obs_names]


def mean_agreement(pairs):
    return float(np.mean([adjusted_rand_score(a, b) for a, b in pairs]))


ours = [read(result, "clusters")["cluster"].astype(int).to_numpy() for result in sys.argv[2:]]
theirs = []
for seed in range(len(ours)):
    sc.pp.pca(data, n_comps=50, random_state=seed)
    sc.pp.neighbors(data, n_neighbors=15, random_state=seed)
    sc.tl.leiden(data, flavor="igraph", n_iterations=2, random_state=seed)
    theirs.append(data.obs["leiden"].cat.codes.to_numpy())
sc.tl.umap(data)

graph = sc._utils.get_igraph_from_adjacency(data.obsp["connectivities"], directed=False)
sample = np.random.default_rng(0).choice(data.n_obs, min(5000, data.n_obs), replace=False)
answer = {"between": mean_agreement(itertools.product(ours, theirs))}
for name, runs, layout in [("stroma", ours, read(sys.argv[2], "umap").to_numpy()), ("scanpy", theirs, data.obsm["X_umap"])]:
    answer[name] = {
        "seeds": mean_agreement(itertools.combinations(runs, 2)),
        "clusters": float(np.mean([len(set(labels)) for labels in runs])),
        "modularity": float(np.mean([graph.modularity(labels.tolist(), weights="weight") for labels in runs])),
        "trustworthiness": trustworthiness(data.obsm["X_pca"][sample], layout[sample], n_neighbors=15),
    }
print(json.dumps(answer))
