"""Runs one of pyXenium's analyses as a black box. Usage: peer_protein.py ANALYSIS RUN OUT [PROTEIN:GENE,...]"""

import json
import resource
import sys
import time
from pathlib import Path

import matplotlib

matplotlib.use("Agg")
from pyXenium import multimodal as peer

analysis, run, out, *rest = sys.argv[1:]
Path(out).mkdir(parents=True, exist_ok=True)
started = time.perf_counter()
if analysis == "immune-resistance":
    peer.run_renal_immune_resistance_pilot(base_path=run, prefer="h5", output_dir=out)
else:
    cells = peer.load_rna_protein_anndata(run, prefer="h5", attach_boundaries=False)
    if analysis == "protein-classifier":
        peer.rna_protein_cluster_analysis(cells)[0].to_csv(f"{out}/rna_protein_models.csv", index=False)
        cells.obs["rna_cluster"].to_csv(f"{out}/rna_clusters.csv", index_label="cell_id", header=["cluster"])
    else:
        pairs = [tuple(pair.split(":")) for pair in rest[0].split(",")]
        peer.protein_gene_correlation(cells, f"{run}/transcripts.zarr.zip", pairs, out)
peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps({"seconds": time.perf_counter() - started, "peakBytes": peak}))
