"""Times scanpy on the steps of `stroma run cluster`. Usage: peer_cluster.py RUN RESOLUTION THREADS"""

import functools
import json
import resource
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import quality
import scanpy as sc
import umap.umap_
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

run, resolution = Path(sys.argv[1]), float(sys.argv[2])
sc.settings.n_jobs = int(sys.argv[3])
# scanpy 1.11 calls a method that the arrays of the newest pynndescent lack.
sparse.csr_array.getnnz = lambda self, axis=None: sparse.csr_matrix(self).getnnz(axis)
# scanpy lays out the UMAP on one core and has no switch for more. This gives it all of them.
umap.umap_.simplicial_set_embedding = functools.partial(umap.umap_.simplicial_set_embedding, parallel=True)
timings = {}


@contextmanager
def stage(name):
    started = time.perf_counter()
    yield
    timings[name] = time.perf_counter() - started


def cluster(cell_limit=None):
    with stage("read"):
        data = sc.read_10x_h5(run / "cell_feature_matrix.h5")
    if cell_limit:
        data = data[:cell_limit].copy()
    with stage("normalise"):
        sc.pp.filter_cells(data, min_counts=10)
        sc.pp.filter_genes(data, min_cells=5)
        sc.pp.normalize_total(data)
        sc.pp.log1p(data)
    with stage("pca"):
        sc.pp.pca(data, n_comps=50, svd_solver="covariance_eigh")
    with stage("neighbours"):
        sc.pp.neighbors(data, n_neighbors=15)
    with stage("leiden"):
        sc.tl.leiden(data, resolution=resolution, flavor="igraph", n_iterations=2)
    with stage("umap"):
        # Stroma starts from the components too when the graph is in pieces, as a simulated run's is.
        sc.tl.umap(data, init_pos=data.obsm["X_pca"][:, :2].copy())
    with stage("markers"):
        sc.tl.rank_genes_groups(data, "leiden", method="wilcoxon", n_genes=25)
    return data


cluster(cell_limit=12_000)  # Compiles the Numba code; its timings are overwritten.
data = cluster()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
truth = pd.read_csv(run / "truth/cell_types.csv", index_col=0).loc[data.obs_names, "cell_type"]
ari = adjusted_rand_score(truth, data.obs["leiden"])
scores = {
    "ari": ari,
    "recall": quality.recall(data.obsm["X_pca"], data.obsp["distances"]),
    "modularity": quality.modularity(data.obsp["connectivities"], data.obs["leiden"].cat.codes.to_numpy(), resolution),
    "trust": quality.trust(data.obsm["X_pca"], data.obsm["X_umap"]),
}
print(json.dumps({"timings": {**timings, "total": sum(timings.values())}, "peakBytes": peak, **scores}))
