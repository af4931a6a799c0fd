"""Writes scikit-image's answers on small simulated stacks. Usage: python make-skimage-reference.py"""

import json
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage.measure import regionprops
from skimage.registration import phase_cross_correlation
from skimage.restoration import richardson_lucy

SHAPE, SIGMAS, PASSES, MARGIN = (7, 22, 26), (1.2, 1.0, 1.0), 10, 40
random = np.random.default_rng(1)


def rounded(values):
    return [float(f"{value:.5g}") for value in np.asarray(values, dtype=float).ravel()]


def deconvolved(image, psf):
    """scikit-image takes zeros beyond the edges, so it is given the mirrored margin that Stroma assumes."""
    padded = np.pad(image.astype(float), MARGIN, mode="symmetric")
    return rounded(richardson_lucy(padded, psf, PASSES, clip=False)[(slice(MARGIN, -MARGIN),) * 3])


points = np.zeros(SHAPE)
points[tuple(random.integers(0, SHAPE, (25, 3)).T)] = random.uniform(20_000, 60_000, 25)
light = ndimage.gaussian_filter(points, 0.8, mode="wrap") + 50
image = random.poisson(light)

point = np.zeros((11, 9, 9))
point[5, 4, 4] = 1
gaussian = ndimage.gaussian_filter(point, SIGMAS, mode="constant")
# Tilted and lopsided, so that it is no outer product, and differs from its mirror image.
z, y, x = np.mgrid[-2:3, -3:4, -3:4]
coma = np.exp(-(z**2 + (y + 0.5 * x) ** 2 + x**2) / 2) * (1 + 0.2 * np.tanh(x))

shifted = []
for shift in [(0.4, -3.3, 2.7), (-1.6, 5.2, -7.9)]:
    moving = random.poisson(np.fft.ifftn(ndimage.fourier_shift(np.fft.fftn(light), shift)).real.clip(0))
    found = phase_cross_correlation(image, moving, upsample_factor=10)[0]
    shifted.append({"values": moving.ravel().tolist(), "planted": shift, "found": rounded(-found)})

blob = (y + 0.7 * x) ** 2 + 0.5 * x**2 + (z - 0.3 * y) ** 2 < 5
(region,) = regionprops(blob.astype(int))
answers = {
    "version": version("scikit-image"),
    "shape": SHAPE,
    "image": image.ravel().tolist(),
    "passes": PASSES,
    "gaussian": {"sigmas": SIGMAS, "result": deconvolved(image, gaussian)},
    "measured": {"shape": coma.shape, "values": rounded(coma), "result": deconvolved(image, coma / coma.sum())},
    "shifted": shifted,
    "blob": {
        "shape": blob.shape,
        "values": blob.astype(int).ravel().tolist(),
        "area": int(region.area),
        "centroid": rounded(region.centroid),
        "inertia": rounded(region.inertia_tensor_eigvals),
    },
}
Path(__file__).with_name("skimage.json").write_text(json.dumps(answers, separators=(",", ":")) + "\n")
