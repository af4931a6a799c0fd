"""Deconvolves and decodes one simulated tile with SciPy and scikit-image, in float32 and on every core.

Usage: peer_merfish.py FOLDER skimage|separable
"""

import csv
import json
import os
import resource
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage
from skimage.measure import label, regionprops_table
from skimage.restoration import richardson_lucy

PASSES, SPOT_SIGMA, LOWPASS = 10, 1.3, (3, 1, 1)
folder, method = Path(sys.argv[1]), sys.argv[2]
started = time.perf_counter()
stated = json.loads((folder / "acquisition.json").read_text())
voxel = np.array(stated["voxel_size_zyx_um"])
hot = np.nonzero(tifffile.imread(folder / "dark_frame.tif") > 375)


def deconvolve(image, sigmas):
    if method == "skimage":
        point = np.zeros(2 * (4 * sigmas + 0.5).astype(int) + 1, np.float32)
        point[tuple(side // 2 for side in point.shape)] = 1
        return richardson_lucy(image, ndimage.gaussian_filter(point, sigmas, mode="constant"), PASSES, clip=False)
    estimate = np.ones_like(image)
    for _ in range(PASSES):
        estimate *= ndimage.gaussian_filter(image / (ndimage.gaussian_filter(estimate, sigmas) + 1e-9), sigmas)
    return estimate


def scaled_bit(bit):
    channel = bit % 2 + 1
    image = tifffile.imread(folder / f"images/tile0_round{bit // 2 + 1}_channel{channel}.tif").astype(np.float32)
    for y, x in zip(*hot):
        image[:, y, x] = np.median(image[:, max(0, y - 1) : y + 2, max(0, x - 1) : x + 2], axis=(1, 2))
    image = np.maximum(0, (image - stated["offset_ADU"]) * stated["e_per_ADU"])
    widths = np.array([0.78 * stated["ri"] / stated["na"] ** 2, 0.225 / stated["na"], 0.225 / stated["na"]])
    image = deconvolve(image, widths * stated["emission_um"][channel] / voxel)
    narrow, wide = (ndimage.gaussian_filter(image, (0, k * SPOT_SIGMA, k * SPOT_SIGMA)) for k in (1, 3))
    band = narrow - wide
    sample = band.ravel()[::61]
    middle = np.median(sample)
    ramp = np.clip(((band - middle) / (1.4826 * np.median(np.abs(sample - middle))) - 2) / 3, 0, 1)
    smooth = ndimage.gaussian_filter(np.maximum(band, 0) * ramp, LOWPASS)
    ordered = np.sort(smooth.ravel()[::61])
    return np.clip(smooth / ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)], 0, 1)


with ThreadPoolExecutor(os.cpu_count()) as pool:
    bits = np.stack(list(pool.map(scaled_bit, range(16))))
with open(folder / "codebook.csv", encoding="utf-8-sig") as file:
    rows = list(csv.reader(file))[1:]
words = np.array([row[1:] for row in rows], np.float32) / 2
magnitude = np.sqrt(np.einsum("b...,b...->...", bits, bits))
bright = magnitude >= 1.5
cosines = (bits[:, bright] / magnitude[bright]).T @ words.T
distance, word = np.ones_like(magnitude), np.zeros(magnitude.shape, np.int16)
distance[bright] = np.sqrt(np.maximum(0, 2 - 2 * cosines.max(axis=1)))
word[bright] = (cosines.argmax(axis=1) + 1) * (distance[bright] <= 0.7654)
found = regionprops_table(label(word), np.stack([distance, word], axis=-1), ["area", "centroid", "intensity_min"])
kept = (found["area"] >= 16) & (found["area"] <= 500) & (found["intensity_min-0"] <= 0.6058)
calls = [
    {
        "gene_id": rows[int(found["intensity_min-1"][i]) - 1][0],
        **{f"global_{name}": found[f"centroid-{axis}"][i] * voxel[axis] for axis, name in enumerate("zyx")},
    }
    for i in np.flatnonzero(kept)
]
peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps({"seconds": time.perf_counter() - started, "peakBytes": peak, "calls": calls}))
