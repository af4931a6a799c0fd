"""Writes scanpy's answers for the tests. Usage: python make-reference.py MOUSE_BRAIN_FOLDER"""

import json
import string
import sys
from importlib.metadata import version
from pathlib import Path

import anndata
import numpy as np
import scanpy as sc
from scipy import sparse
from sklearn.manifold import trustworthiness

HERE = Path(__file__).parent
# scanpy 1.11 calls a method that the arrays of the newest pynndescent lack.
sparse.csr_array.getnnz = lambda self, axis=None: sparse.csr_matrix(self).getnnz(axis)


def rounded(values):
    return [float(f"{value:.8g}") for value in np.asarray(values, dtype=float).ravel()]


def small_case():
    """Every stage, on simulated counts small enough to store."""
    random = np.random.default_rng(0)
    groups = np.repeat([0, 1, 2], [120, 80, 40])
    profiles = np.exp(random.normal(-0.5, 1, 60)) * np.exp(random.normal(0, 0.8, (3, 60)))
    counts = random.poisson(profiles[groups] * np.exp(random.normal(0, 0.3, (240, 1))))
    data = anndata.AnnData(sparse.csr_matrix(counts.astype(float)))
    data.obs["group"] = [str(group) for group in groups]
    cells, genes = sc.pp.calculate_qc_metrics(data, percent_top=None)
    answer = {"counts": counts.tolist(), "groups": groups.tolist()}
    answer["genesDetected"] = cells["n_genes_by_counts"].tolist()
    answer["cellsPerGene"] = genes["n_cells_by_counts"].tolist()

    sc.pp.normalize_total(data)
    sc.pp.log1p(data)
    # In double precision, rounding error separates values that are equal, such as 1/50 and 3/150, and so moves ranks.
    data.X = data.X.astype("float32").astype("float64")
    answer["normalisedFirstCell"] = rounded(data.X[0].toarray())
    variable = sc.pp.highly_variable_genes(data, n_top_genes=30, inplace=False)
    answer["variability"] = rounded(variable["dispersions_norm"])
    answer["selected"] = np.flatnonzero(variable["highly_variable"]).tolist()

    for name, options in {"wilcoxon": {}, "wilcoxon-ties": {"tie_correct": True}, "welch": {}}.items():
        sc.tl.rank_genes_groups(data, "group", method="t-test" if name == "welch" else "wilcoxon", **options)
        table = sc.get.rank_genes_groups_df(data, "1")
        answer[name] = {key: rounded(table[key]) for key in ["names", "scores", "pvals", "pvals_adj", "logfoldchanges"]}

    scaled = sc.pp.scale(data, max_value=2, copy=True)
    for name, source in {"scaledPca": scaled, "pca": data}.items():
        sc.pp.pca(source, n_comps=10, svd_solver="arpack", dtype="float64")
        answer[name] = {"variances": rounded(source.uns["pca"]["variance"]), "firstCell": rounded(source.obsm["X_pca"][0])}

    sc.pp.neighbors(data, n_neighbors=15)
    answer["degrees"] = rounded(data.obsp["connectivities"].sum(axis=1))
    sc.tl.leiden(data, flavor="igraph", n_iterations=2)
    graph = sc._utils.get_igraph_from_adjacency(data.obsp["connectivities"], directed=False)
    answer["modularity"] = graph.modularity(data.obs["leiden"].cat.codes, weights="weight")
    sc.tl.umap(data)
    answer["trustworthiness"] = trustworthiness(data.obsm["X_pca"], data.obsm["X_umap"], n_neighbors=15)
    return answer


def brain_clusters(folder):
    """The clusters of two seeds, as one letter per clustered cell in the matrix's order."""
    data = sc.read_10x_h5(Path(folder) / "cell_feature_matrix.h5")
    sc.pp.filter_cells(data, min_counts=10)
    sc.pp.filter_genes(data, min_cells=5)
    sc.pp.normalize_total(data)
    sc.pp.log1p(data)
    runs = []
    for seed in [0, 1]:
        sc.pp.pca(data, n_comps=50, random_state=seed)
        sc.pp.neighbors(data, n_neighbors=15, random_state=seed)
        sc.tl.leiden(data, flavor="igraph", n_iterations=2, random_state=seed)
        runs.append("".join(string.ascii_letters[code] for code in data.obs["leiden"].cat.codes))
    return {"seeds": runs}


for name, content in {"scanpy-small": small_case(), "scanpy-mouse-brain": brain_clusters(sys.argv[1])}.items():
    text = json.dumps({"scanpy": version("scanpy"), **content}, separators=(",", ":"))
    (HERE / f"{name}.json").write_text(text + "\n")
