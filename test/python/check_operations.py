"""Repeats with spatialdata the operations whose results are in FOLDER. Usage: check_operations.py FOLDER"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import spatialdata as sd
from same import XY, dense, levels, matrices, report, same_frames
from scipy import ndimage
from spatialdata.models import PointsModel
from spatialdata.transformations import get_transformation_between_landmarks

folder = Path(sys.argv[1])
store = sd.read_zarr(folder / "store.zarr")
close = partial(np.testing.assert_allclose, rtol=1e-9, atol=1e-9)
LOW, HIGH = [20.7, 30.6], [140.2, 110.3]


def result(name):
    return sd.read_zarr(folder / name / "data.zarr")


def same_cut(ours, theirs):
    for name in ["cells", "spots", "zones"]:
        assert sorted(ours[name].index) == sorted(theirs[name].index), name
        for instance, shape in theirs[name].geometry.items():
            assert ours[name].geometry[instance].symmetric_difference(shape).area < 1e-6, (name, instance)
    same_frames(ours["molecules"].compute(), theirs["molecules"].compute().sort_index())
    assert sorted(ours["table"].obs_names) == sorted(theirs["table"].obs_names)
    close(dense(ours["table"][theirs["table"].obs_names].X), dense(theirs["table"].X))
    for name in ["stain", "mask"]:
        np.testing.assert_array_equal(ours[name].values, theirs[name].values)
        # spatialdata may place a crop one pixel too far on. Stroma's shift is that of the first pixel kept.
        left, top = matrices(ours[name])["global"][:2, 2].astype(int)
        np.testing.assert_array_equal(ours[name].values, store[name].values[..., top : top + ours[name].shape[-2], left : left + ours[name].shape[-1]])


def flat():
    return store.subset(["cells", "spots", "zones", "molecules", "stain", "mask", "table"])


def box(system):
    same_cut(result(f"box-{system}"), sd.bounding_box_query(flat(), XY, LOW, HIGH, system))


def polygon(name, system, clip):
    border = shapely.from_geojson((folder / "border.geojson").read_text())
    same_cut(result(name), sd.polygon_query(flat(), border, system, clip=clip))


def aggregated(name, **options):
    ours, theirs = result(name)["table"], sd.aggregate(values_sdata=store, by_sdata=store, **options)["table"]
    assert list(ours.obs_names) == list(theirs.obs_names) and dense(theirs.X).any()
    assert sorted(ours.var_names) == sorted(theirs.var_names), (ours.var_names, theirs.var_names)
    np.testing.assert_allclose(dense(ours[:, theirs.var_names].X), dense(theirs.X), rtol=1e-5)


def joined(how):
    ours = result(f"join-{how}")
    elements, table = sd.join_spatialelement_table(sdata=store, spatial_element_names="cells", table_name="table", how=how, match_rows="left" if how == "left" else "right")
    assert list(ours["cells"].index) == list(elements["cells"].index)
    assert list(ours["table"].obs_names) == list(table.obs_names)


def centroids(name, element):
    ours = pd.read_csv(folder / name / "centroids.csv", index_col=0)
    theirs = sd.get_centroids(store[element], "turned").compute()
    assert list(ours.index) == list(theirs.index)
    close(ours[["x", "y"]], theirs[["x", "y"]], rtol=1e-6)
    close(result(name)[element].radius, sd.to_circles(store[element]).radius)


def extents():
    ours = pd.read_csv(folder / "whole" / "elements.csv", index_col=0)
    for name in ["cells", "spots", "zones", "molecules", "stain", "mask"]:
        theirs = sd.get_extent(store[name], "turned")
        close(ours.loc[name, ["x_min", "x_max", "y_min", "y_max"]].astype(float), [*theirs["x"], *theirs["y"]], rtol=1e-6)


def rasterized(name, element, system, least=1.0, **options):
    ours = next(iter(result(name).gen_elements()))[2].values
    theirs = sd.rasterize(element, XY, LOW, HIGH, system, sdata=store, target_width=239, **options).values
    assert ours.shape == theirs.shape and theirs.any(), (ours.shape, theirs.shape)
    assert np.isclose(ours, np.nan_to_num(theirs)).mean() >= least, np.isclose(ours, np.nan_to_num(theirs)).mean()


def resampled():
    """spatialdata samples at the corners of pixels, so the same grid is asked of scipy."""
    ours = result("image-turned")["stain_rasterized_images"]
    to_source = np.linalg.inv(matrices(store["stain"])["turned"]) @ matrices(ours)["turned"]
    rows, columns = np.indices(ours.shape[1:]) + 0.5
    x, y, _ = np.tensordot(to_source, [columns, rows, np.ones_like(rows)], 1)
    np.testing.assert_array_equal(ours.values[1], ndimage.map_coordinates(store["stain"].values[1], np.floor([y, x]), order=0))
    extent = sd.get_extent(ours, "turned")
    close([extent["x"], extent["y"]], np.transpose([LOW, HIGH]))
    assert ours.shape == sd.rasterize(store["stain"], XY, LOW, HIGH, "turned", target_width=239).shape


def blurred():
    close(result("blurred")["stain_rasterized_images"].values[0], ndimage.gaussian_filter(store["stain"].values[0].astype(float), 1.5), rtol=1e-5)


def outlined():
    ours, theirs = result("outlined")["mask"], sd.to_polygons(store["mask"])
    assert list(ours.index) == list(theirs.index) and ours.is_valid.all()
    close(ours.area, [(store["mask"].values == label).sum() for label in ours.index])
    # spatialdata's outlines sit half a pixel up and left, with their corners cut; the first label has a hole, which it fills.
    assert (ours.translate(-0.5, -0.5).exterior.hausdorff_distance(theirs.exterior).iloc[1:] < 0.36).all()


def aligned(name):
    pairs = pd.read_csv(folder / f"{name}.csv").to_numpy()
    theirs = get_transformation_between_landmarks(PointsModel.parse(pairs[:, :2]), PointsModel.parse(pairs[:, 2:]))
    close(matrices(result(name)["stain"])["aligned"], theirs.to_affine_matrix(XY, XY), atol=1e-6)


def baked():
    ours = result("baked")
    moved = sd.read_zarr(folder / "unbaked" / "data.zarr")
    theirs = {name: sd.transform(moved[name], to_coordinate_system="global") for name in ["cells", "spots", "molecules", "mask"]}
    close(ours["molecules"].compute()[["x", "y"]], theirs["molecules"].compute()[["x", "y"]])
    close(ours["spots"].radius, theirs["spots"].radius)
    assert ours["cells"].geom_equals_exact(theirs["cells"], 1e-9).all()
    height, width = theirs["mask"].shape
    assert (ours["mask"].values[:height, :width] == theirs["mask"].values).mean() > 0.93
    close(matrices(ours["mask"])["global"], matrices(theirs["mask"])["global"], atol=1)


def tiles():
    """Tiles that are cut on the image's grid are box queries."""
    listed = pd.read_csv(folder / "tiles" / "tiles.csv", float_precision="round_trip")
    close(listed[["x", "y"]], sd.get_centroids(store["cells"], "turned").compute(), rtol=1e-6)
    close(listed.extent, 2 * 1.7 * sd.to_circles(store["cells"]).radius, rtol=1e-6)
    for tile in listed.itertuples():
        theirs = sd.bounding_box_query(store["stain"], XY, [tile.minx, tile.miny], [tile.maxx, tile.maxy], "turned")
        np.testing.assert_array_equal(np.load(folder / "tiles" / "tiles" / f"{tile.tile}.npy"), theirs.values)
    assert listed.weight.tolist() == store["cells"].weight.tolist()
    assert np.load(folder / "stack" / "tiles.npy").shape == (40, 2, 32, 32)


def bins():
    binned = result("squares")
    binned["table"].X = binned["table"].X.tocsc()
    theirs = sd.rasterize_bins(binned, "bins", "table", "bin_x", "bin_y")
    ours = levels(result("square-pixels")["bins_rasterized"])[0]
    assert list(ours.c.values) == list(theirs.c.values)
    np.testing.assert_array_equal(ours.values, theirs.values)


report(
    {
        **{f"box in {system}": partial(box, system) for system in ["global", "scaled", "turned"]},
        "polygon": partial(polygon, "polygon", "turned", False),
        "polygon, clipped": partial(polygon, "clipped", "scaled", True),
        "genes by polygons": partial(aggregated, "genes", values="molecules", by="cells", value_key="gene", agg_func="count", target_coordinate_system="turned"),
        "genes by circles": partial(aggregated, "genes-circles", values="molecules", by="spots", value_key="gene", agg_func="count", target_coordinate_system="scaled"),
        **{f"{function} of points": partial(aggregated, function, values="molecules", by="zones", value_key="strength", agg_func=function, target_coordinate_system="turned") for function in ["mean", "median", "std", "max"]},
        "shapes by shapes": partial(aggregated, "shapes", values="cells", by="zones", value_key="weight", target_coordinate_system="turned"),
        "fractions": partial(aggregated, "fractions", values="cells", by="zones", value_key="weight", fractions=True, target_coordinate_system="turned"),
        "channels by labels": partial(aggregated, "channels", values="stain", by="mask", agg_func=["mean", "sum", "std", "min", "count"]),
        **{f"{how} join": partial(joined, how) for how in ["left", "inner", "right"]},
        "centroids of labels": partial(centroids, "circles-mask", "mask"),
        "centroids of polygons": partial(centroids, "circles-cells", "cells"),
        "extents": extents,
        "rasterised points": partial(rasterized, "points-turned", "molecules", "turned"),
        "rasterised genes": partial(rasterized, "genes-scaled", "molecules", "scaled", value_key="gene", return_single_channel=False),
        "rasterised polygons": partial(rasterized, "cells-turned", "cells", "turned", 0.999, value_key="weight"),
        "resampled image": resampled,
        "blurred image": blurred,
        "labels as polygons": outlined,
        "landmarks": partial(aligned, "landmarks"),
        "mirrored landmarks": partial(aligned, "mirrored"),
        "transformed data": baked,
        "tiles": tiles,
        "rasterised bins": bins,
    }
)
