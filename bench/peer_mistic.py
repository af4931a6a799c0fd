"""Runs MisTIC's command line on a simulated run, and lists the rows that it moves. Usage: peer_mistic.py RUN SCRATCH EPOCHS"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import geopandas as gpd
import pandas as pd
from shapely.geometry import Polygon

run, out = Path(sys.argv[1]), Path(sys.argv[2])
cells = pd.read_csv(run / "cells.csv", index_col=0).join(pd.read_csv(run / "types.csv", index_col=0))
cells.set_axis(["center_x", "center_y", "cell_type"], axis=1).to_csv(out / "cells.csv")
transcripts = pd.read_csv(run / "transcripts.csv")[["x_location", "y_location", "feature_name", "cell_id"]]
transcripts.set_axis(["global_x", "global_y", "gene", "cell_id"], axis=1).to_csv(out / "tx.csv")
rings = {name: Polygon(own[["vertex_x", "vertex_y"]].to_numpy()) for name, own in pd.read_csv(run / "cell_boundaries.csv").groupby("cell_id")}
gpd.GeoDataFrame(geometry=list(rings.values()), index=pd.Index(rings, name="cell_id")).to_parquet(out / "polygons.parquet")

flags = """--cell_centroid_x_y_col center_x center_y --tx_x_y_col global_x global_y --gene_col gene --cell_col cell_id
--celltype_col cell_type --cell_metadata cells.csv --cell_boundary_polygons polygons.parquet --detected_transcripts tx.csv
--reassign_threshold_grid 0.5 --remove_threshold_grid 0 0.1 --dir_name . --model_name mistic"""
started = time.perf_counter()
with open(out / "log.txt", "w") as log:
    subprocess.run([sys.executable, "-m", "MisTIC", *flags.split(), "--n_epochs", sys.argv[3]], cwd=out, check=True, stdout=log, stderr=log)
seconds = time.perf_counter() - started
moves = pd.read_parquet(out / "mistic_tx_to_reassign.parquet")
moves.assign(row=moves["molecule_id"].str[3:])[["row", "to_cell_id"]].to_csv(out / "moves.csv", index=False)
print(json.dumps({"seconds": seconds, "peakBytes": 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss}))
