"""Reads what Stroma wrote from make.py's files, and from a Xenium run. Usage: check_formats.py FOLDER RUN"""

import sys
from functools import partial
from pathlib import Path

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import spatialdata as sd
import zarr
from same import dense, report, same_elements, same_stores, same_tables
from scipy import io, sparse

folder, run = map(Path, sys.argv[1:])


def table(name):
    return (ad.read_h5ad if name.endswith(".h5ad") else ad.read_zarr)(folder / name)


def copied(name, ending):
    same_tables(table(f"{name}-copy{ending}"), table(name))


def instrument():
    with h5py.File(run / "cell_feature_matrix.h5") as file:
        group = file["matrix"]
        counts = sparse.csc_matrix((group["data"][:], group["indices"][:], group["indptr"][:]), group["shape"][:]).T.toarray()
        return counts, *(group[name].asstr()[:] for name in ["barcodes", "features/name", "features/feature_type"])


def run_table(ours):
    counts, ids, names, types = instrument()
    cells = pd.read_parquet(run / "cells.parquet").set_index("cell_id").loc[ids]
    assert list(ours.obs_names) == list(ids) and list(ours.var_names) == list(names[types == "Gene Expression"])
    np.testing.assert_array_equal(dense(ours.X), counts[:, types == "Gene Expression"])
    np.testing.assert_array_equal(ours.obsm["spatial"], cells[["x_centroid", "y_centroid"]])
    np.testing.assert_array_equal(ours.obs["cell_area"], cells["cell_area"])
    assert list(ours.obsm["protein"].columns) == list(names[types == "Protein Expression"]) != []
    np.testing.assert_allclose(ours.obsm["protein"], counts[:, types == "Protein Expression"] / 10, rtol=1e-6)


def run_store():
    store = sd.read_zarr(folder / "run.zarr")
    run_table(store["table"])
    ours, theirs = store["transcripts"].compute(), pd.read_parquet(run / "transcripts.parquet")
    for name in theirs.columns:
        assert ours[name.removesuffix("_location")].tolist() == theirs[name].tolist(), name
    for cell, vertices in pd.read_parquet(run / "cell_boundaries.parquet").groupby("cell_id"):
        np.testing.assert_array_equal(store["cell_boundaries"].geometry[cell].exterior.coords, vertices[["vertex_x", "vertex_y"]])
    assert len(sd.match_element_to_table(store, "cell_circles", "table")[0]["cell_circles"]) == store["table"].n_obs


def edited():
    ours, theirs = sd.read_zarr(folder / "edited.zarr"), sd.read_zarr(folder / "store.zarr")
    assert "molecules" not in ours
    same_elements(ours["mask_2"], theirs["mask"], "labels")
    same_elements(ours["zones"], theirs["spots"], "shapes")
    same_elements(ours["stain"], theirs["stain"], "images")


def tiff(name):
    (image,) = sd.read_zarr(folder / f"{name}.zarr").images.values()
    np.testing.assert_array_equal(image.values, np.load(folder / "slide.npy"))


names = [f"{layout}{ending}" for layout in ["csr", "csc", "dense"] for ending in [".h5ad", ".zarr"]]
report(
    {
        **{f"{name} as {ending}": partial(copied, name, ending) for name in names for ending in [".h5ad", ".zarr"]},
        **{f"store as Zarr {version}": partial(same_stores, folder / f"store-{version}.zarr", folder / "store.zarr") for version in range(2, int(zarr.__version__[0]) + 1)},
        **{name: partial(tiff, name) for name in ["strips.tif", "tiled.tif", "pages.ome.tif"]},
        "a table inside a store": lambda: same_tables(table("nest.zarr/a/b"), table("csr.h5ad")),
        "elements added, replaced and deleted": edited,
        "a run as .h5ad": lambda: run_table(table("run.h5ad")),
        "a run as SpatialData": run_store,
        "a run as MEX": lambda: np.testing.assert_array_equal(io.mmread(folder / "mex/matrix.mtx.gz").T.toarray(), instrument()[0]),
    }
)
