"""Times spatialdata, without its imports. Usage: peer_stores.py convert RUN STORE | aggregate STORE OUT.json"""

import json
import resource
import sys
import time

import numpy as np
import spatialdata as sd
from scipy import sparse
from spatialdata.transformations import Identity, set_transformation
from spatialdata_io import xenium

task, source, target = sys.argv[1:]
started = time.perf_counter()
if task == "convert":
    # The simulated run has no images or masks.
    absent = dict.fromkeys(["cells_labels", "nucleus_labels", "morphology_mip", "morphology_focus", "aligned_images"], False)
    xenium(source, cells_as_circles=True, **absent).write(target)
    seconds = time.perf_counter() - started
    facts = {}
else:
    store = sd.read_zarr(source, selection=("points", "shapes"))
    # Both are in µm. Saying so spares it their transformation, and it need not load the columns that it does not use.
    points = store["transcripts"][["x", "y", "feature_name"]]
    for element in [points, store["cell_boundaries"]]:
        set_transformation(element, Identity())
    table = sd.aggregate(points, store["cell_boundaries"], value_key="feature_name", agg_func="count", deepcopy=False)["table"]
    seconds = time.perf_counter() - started
    counts = sparse.csr_matrix(table.X)
    totals = np.asarray(counts.sum(0)).ravel()
    facts = {"total": int(totals.sum()), "perCell": dict(zip(table.obs_names, np.asarray(counts.sum(1)).ravel().tolist()))}
    json.dump(facts.pop("perCell"), open(target, "w"))
print(json.dumps({"seconds": seconds, "peakBytes": 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, **facts}))
