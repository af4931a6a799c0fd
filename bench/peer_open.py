"""Times spatialdata-io from opening a run to having its cells' positions. Usage: peer_open.py RUN least|usual"""

import time

started = time.perf_counter()

import json
import sys

from spatialdata_io import xenium

# The simulated run has no images or masks. "least" also leaves out all that a first picture can do without.
options = dict.fromkeys(["cells_labels", "nucleus_labels", "morphology_mip", "morphology_focus", "aligned_images"], False)
if sys.argv[2] == "least":
    options.update(dict.fromkeys(["cells_boundaries", "nucleus_boundaries", "transcripts"], False))

imported = time.perf_counter()
positions = xenium(sys.argv[1], **options).tables["table"].obsm["spatial"]
finished = time.perf_counter()
print(json.dumps({"open": finished - imported, "cold": finished - started, "cells": len(positions)}))
