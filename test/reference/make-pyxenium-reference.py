"""Stores pyXenium 0.4.7's numbers for the tests' simulated run, from the folders that bench/peer_protein.py writes.

stroma simulate RUN --cells 5000 --tissue immune --all-formats
python make-pyxenium-reference.py RUN > pyxenium.json
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

PAIRS = "CD68:CD68,E-Cadherin:CDH1,PTEN:PTEN"
PROSE = ["hypothesis", "suggested_validation"]
run, out = sys.argv[1], Path(tempfile.mkdtemp())
script = Path(__file__).parents[2] / "bench/peer_protein.py"
for analysis in ["immune-resistance", "protein-gene-correlation", "protein-classifier"]:
    subprocess.run([sys.executable, script, analysis, run, out / analysis, PAIRS], check=True, capture_output=True)
validate = ["validate-renal-ffpe-protein", run, "--prefer", "h5", "--allow-mismatch", "--output-dir", out / "qc"]
subprocess.run([Path(sys.executable).parent / "pyxenium", *validate], check=True, capture_output=True)

tables = {}
for path in sorted(out.glob("*/*.csv")):
    if path.stem in ["cohort_metadata_spec", "panel_gap_recommendations", "rna_clusters"]:
        continue
    table = pd.read_csv(path).drop(columns=PROSE, errors="ignore")
    step = 1 if len(table) < 400 else 23
    rows = json.loads(table.iloc[::step].to_json(orient="values", double_precision=8 if "summary" in path.stem else 6))
    entry = {"columns": list(table.columns), "count": len(table), "step": step, "rows": rows}
    tables.setdefault(path.parent.name, {})[path.stem] = entry
clusters = pd.read_csv(out / "protein-classifier/rna_clusters.csv").cluster.str.removeprefix("cluster_").astype(int)
summary = json.loads((out / "immune-resistance/summary.json").read_text())["sample_summary"]
print(json.dumps({"pairs": PAIRS, "tables": tables, "clusters": clusters.tolist(), "summary": summary}, separators=(",", ":")))
