"""Writes a simulated DAPI pyramid as the instrument stores one: 16 bits, JPEG 2000, tiles of 1,024 pixels.

Four tiles are encoded per level and repeated, which saves an hour and costs a reader the same.
"""
import itertools, json, sys

import imagecodecs, numpy as np, tifffile
from scipy import ndimage

path, width, height = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
SIDE, CELL_PIXELS = 1024, 61
rng = np.random.default_rng(0)


def tile(shrink):
    """Blurred nuclei over a background, with shot noise that averages out as the level shrinks."""
    centres = rng.poisson((shrink / CELL_PIXELS) ** 2, (SIDE, SIDE)).astype(np.float32)
    light = 60 + ndimage.gaussian_filter(centres, 10 / shrink) * 1.5e6 / shrink**2
    noisy = light + rng.normal(size=light.shape) * np.sqrt(light) / shrink
    return imagecodecs.jpeg2k_encode(noisy.clip(0, 65535).astype(np.uint16), codecformat="j2k", reversible=True)


shrinks = [2**level for level in range(8)]
with tifffile.TiffWriter(path, bigtiff=True, ome=True) as writer:
    for shrink in shrinks:
        shape = (height // shrink, width // shrink)
        count = -(-shape[0] // SIDE) * -(-shape[1] // SIDE)
        tiles = itertools.islice(itertools.cycle([tile(shrink) for _ in range(4)]), count)
        place = {"subifds": len(shrinks) - 1, "metadata": {"Channel": {"Name": "DAPI"}}} if shrink == 1 else {"subfiletype": 1}
        writer.write(tiles, shape=shape, dtype="uint16", tile=(SIDE, SIDE), compression="jpeg2000", **place)
print(json.dumps({}))
