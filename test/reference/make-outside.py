"""Writes outside.h5, which tries each way that HDF5 has of reading another file. h5wasm cannot write them all."""

from pathlib import Path

import h5py
import numpy as np

with h5py.File(Path(__file__).with_name("outside.h5"), "w", userblock_size=512) as file:
    file["own"] = np.array([1, 2], "u1")
    file["soft link"] = h5py.SoftLink("own")
    file["loop"] = h5py.SoftLink("/loop")
    file["link"] = h5py.ExternalLink("other.h5", "/own")
    file["soft link to a link"] = h5py.SoftLink("/link")
    file.create_dataset("raw", (2,), "u1", external=[("package.json", 0, 2)])
    layout = h5py.VirtualLayout((2,), "u1")
    layout[:] = h5py.VirtualSource("other.h5", "own", (2,))
    file.create_virtual_dataset("virtual", layout)
