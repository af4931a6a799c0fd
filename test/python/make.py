"""Writes a store and tables with every kind of element and column, as the installed releases do. Usage: make.py FOLDER"""

import sys
from pathlib import Path

import anndata as ad
import geopandas as gpd
import numpy as np
import pandas as pd
import spatialdata as sd
import tifffile
from scipy import sparse
from shapely import MultiPolygon, Point, Polygon, box
from spatialdata.models import Image2DModel, Image3DModel, Labels2DModel, PointsModel, ShapesModel, TableModel
from spatialdata.transformations import Affine, Identity, Scale, Sequence, Translation

out = Path(sys.argv[1])
random = np.random.default_rng(1)
ad.settings.allow_write_nullable_strings = True
XY = ("x", "y")
COUNT = 40


def systems():
    cos, sin = 1.7 * np.cos(0.5), 1.7 * np.sin(0.5)
    return {
        "global": Identity(),
        "turned": Affine([[cos, -sin, 31.3], [sin, cos, -12.9], [0, 0, 1]], XY, XY),
        "scaled": Sequence([Scale([2.0, 2.0], XY), Translation([5.0, -3.0], XY)]),
    }


def table(x):
    obs = pd.DataFrame(
        {
            "id": random.permutation(COUNT) * 3 + 10,
            "owner": pd.Categorical(["cells"] * COUNT),
            "kind": pd.Categorical(random.choice(["B", "T", "µ/ü", None], COUNT), ["T", "B", "µ/ü", "unused"], ordered=True),
            "group": pd.Categorical(random.choice(["a", "b", "c"], COUNT)),
            "size": random.normal(50, 9, COUNT),
            "small": random.normal(size=COUNT).astype("float32"),
            "large": np.arange(COUNT, dtype="int64") + 2**62,
            "flag": random.random(COUNT) < 0.5,
            "maybe_flag": pd.array([True, None, False, True] * 10, dtype="boolean"),
            "maybe_count": pd.array([1, None, -3, 4] * 10, dtype="Int32"),
            "maybe_text": pd.array(["a", "", None, "=1+1"] + [f"t{i}" for i in range(36)], dtype="string"),
        },
        index=[f"row{i}" for i in range(COUNT)],
    )
    made = ad.AnnData(x, obs=obs, var=pd.DataFrame({"is_odd": np.arange(7) % 2 == 1}, index=list("ABCDEFG")))
    made.layers["doubled"] = x * 2
    made.obsm["X_pca"] = random.normal(size=(COUNT, 3)).astype("float32")
    made.obsm["frame"] = pd.DataFrame({"u": random.random(COUNT)}, index=made.obs_names)
    made.obsp["near"] = sparse.random(COUNT, COUNT, 0.1, format="csr", random_state=1)
    made.varm["loadings"] = random.normal(size=(7, 2))
    made.uns.update({"note": "text", "deep": {"n": 3, "on": True, "list": np.array(["x", "y"]), "cube": np.arange(8).reshape(2, 2, 2)}})
    made.uns["log1p"] = {"base": None}
    return made


counts = random.poisson(0.8, (COUNT, 7))
for name, x in {"csr": sparse.csr_matrix(counts, dtype="float32"), "csc": sparse.csc_matrix(counts * 2**40, dtype="int64"), "dense": counts / 3}.items():
    one = table(x)
    one.raw = one.copy()
    one.write_h5ad(out / f"{name}.h5ad", compression="gzip" if name == "csr" else None)
    one.write_zarr(out / f"{name}.zarr")

centres = np.array([(12 + 20 * (i % 8), 12 + 22 * (i // 8)) for i in range(COUNT)]) + random.normal(0, 1.5, (COUNT, 2))
angles = np.linspace(0, 2 * np.pi, 9, endpoint=False)
cells = [Polygon(centre + random.uniform(6, 12, (9, 1)) * np.c_[np.cos(angles), np.sin(angles)]) for centre in centres]
zones = [
    Point(50.2, 50.1).buffer(41, quad_segs=40).difference(Point(45, 48).buffer(17)),
    MultiPolygon([box(100.3, 5.2, 130.4, 40.7), box(110.1, 60.6, 158.2, 111.3)]),
    box(500, 500, 510, 510),
]
labels = np.zeros((120, 170), "uint16")
for i, (x, y) in enumerate(centres.astype(int)):
    labels[y - 4 : y + 3 + i % 4, x - 5 : x + 2 + i % 5] = 2 * i + 5
labels[10:12, 9:11] = 0
molecules = pd.DataFrame(random.uniform(0, [170, 120], (6000, 2)), columns=XY)
molecules["gene"] = pd.Categorical(random.choice(list("ABCDE"), 6000))
molecules["strength"] = random.gamma(2, size=6000)
pixels = random.integers(1, 60000, (2, 120, 170)).astype("uint16")
ids = np.arange(COUNT) * 3 + 10

sd.SpatialData(
    images={
        "stain": Image2DModel.parse(pixels, dims=("c", "y", "x"), c_coords=["dapi", "cd3"], transformations=systems()),
        "pyramid": Image2DModel.parse(pixels / 7, dims=("c", "y", "x"), scale_factors=[2, 2], transformations=systems()),
        "stack": Image3DModel.parse(pixels[None, :, :30, :40].astype("float32"), dims=("c", "z", "y", "x")),
    },
    labels={"mask": Labels2DModel.parse(labels, dims=("y", "x"), transformations=systems())},
    points={"molecules": PointsModel.parse(molecules, feature_key="gene", transformations=systems(), npartitions=3)},
    shapes={
        "cells": ShapesModel.parse(gpd.GeoDataFrame({"weight": random.random(COUNT)}, geometry=cells, index=ids), transformations=systems()),
        "spots": ShapesModel.parse(centres + 7, geometry=0, radius=random.uniform(3, 8, COUNT), transformations=systems()),
        "zones": ShapesModel.parse(gpd.GeoDataFrame(geometry=zones, index=["ring", "pair", "far"]), transformations=systems()),
    },
    tables={"table": TableModel.parse(table(sparse.csr_matrix(counts, dtype="float32"))[:35].copy(), region="cells", region_key="owner", instance_key="id")},
).write(out / "store.zarr")

# Larger than one chunk, and no whole number of tiles.
slide = random.integers(0, 255, (3, 1100, 1300)).astype("uint8")
np.save(out / "slide.npy", slide)
tifffile.imwrite(out / "strips.tif", slide.transpose(1, 2, 0), photometric="rgb", rowsperstrip=37)
tifffile.imwrite(out / "tiled.tif", slide, photometric="rgb", planarconfig="separate", tile=(256, 256), compression="zlib", predictor=True)
tifffile.imwrite(out / "pages.ome.tif", slide.astype(">u2"), photometric="minisblack", tile=(512, 128), bigtiff=True, byteorder=">", metadata={"axes": "CYX"})
