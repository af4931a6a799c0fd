"""Value-for-value comparisons, and the runner that reports each check as JSON."""

import json
import traceback

import numpy as np
import pandas as pd
import spatialdata as sd
from scipy import sparse
from spatialdata.transformations import get_transformation

XY = ("x", "y")


def dense(x):
    return x.toarray() if sparse.issparse(x) else np.asarray(x)


def listed(values):
    return [None if pd.isna(value) else value for value in values]


def same_frames(ours, theirs):
    assert list(ours.index) == list(theirs.index), "index"
    assert list(ours.columns) == list(theirs.columns), (list(ours.columns), list(theirs.columns))
    for name in theirs.columns:
        assert listed(ours[name]) == listed(theirs[name]), name
        if not pd.api.types.is_string_dtype(theirs[name].dtype):
            assert ours[name].dtype == theirs[name].dtype, (name, ours[name].dtype, theirs[name].dtype)


def same_values(ours, theirs, more=()):
    if isinstance(theirs, pd.DataFrame):
        same_frames(ours, theirs)
    elif hasattr(theirs, "keys"):
        # Null entries are left out, since older readers fail on them.
        keys = {key for key in theirs.keys() if key is not None and theirs[key] is not None}
        assert set(ours.keys()) - {None, *more} == keys, (list(ours.keys()), keys)
        for key in keys:
            same_values(ours[key], theirs[key])
    else:
        np.testing.assert_array_equal(dense(ours), dense(theirs))
        assert dense(theirs).dtype.kind in "OUT" or dense(ours).dtype == dense(theirs).dtype


def same_tables(ours, theirs):
    for part in ["X", "obs", "var", "layers", "obsm", "obsp", "varm", "uns"]:
        same_values(getattr(ours, part), getattr(theirs, part))
    if theirs.raw is not None:
        same_values(ours.raw.X, theirs.raw.X)


def levels(raster):
    return [raster] if hasattr(raster, "shape") else [next(iter(raster[scale].values())) for scale in raster]


def matrices(element):
    return {name: way.to_affine_matrix(XY, XY) for name, way in get_transformation(element, get_all=True).items()}


def same_elements(ours, theirs, kind):
    if kind == "tables":
        return same_tables(ours, theirs)
    assert matrices(ours).keys() == matrices(theirs).keys()
    for name, matrix in matrices(theirs).items():
        np.testing.assert_allclose(matrices(ours)[name], matrix, atol=1e-12)
    if kind == "points":
        same_frames(ours.compute(), theirs.compute())
        assert ours.attrs["spatialdata_attrs"] == theirs.attrs["spatialdata_attrs"]
    elif kind == "shapes":
        assert ours.geometry.to_wkb().tolist() == theirs.geometry.to_wkb().tolist()
        same_frames(*(pd.DataFrame(shapes.drop(columns="geometry")) for shapes in (ours, theirs)))
    else:
        for mine, level in zip(levels(ours), levels(theirs), strict=True):
            assert mine.dims == level.dims
            assert "c" not in level.dims or list(mine.c.values) == list(level.c.values)
            same_values(mine.values, level.values)


def same_stores(ours, theirs):
    ours, theirs = sd.read_zarr(ours), sd.read_zarr(theirs)
    assert {name for _, name, _ in ours.gen_elements()} == {name for _, name, _ in theirs.gen_elements()}
    for kind, name, element in theirs.gen_elements():
        same_elements(ours[name], element, kind)


def report(checks):
    def outcome(check):
        try:
            check()
            return "same"
        except Exception:
            return traceback.format_exc()

    print(json.dumps({name: outcome(check) for name, check in checks.items()}))
