"""Scores a `cluster` result against the simulator's types. Usage: peer_score.py RUN RESULT"""

import json
import sys

import pandas as pd
import quality
from sklearn.metrics import adjusted_rand_score

ours = pd.read_csv(f"{sys.argv[2]}/clusters.csv", index_col=0).dropna(subset="cluster")
truth = pd.read_csv(f"{sys.argv[1]}/truth/cell_types.csv", index_col=0).loc[ours.index]
components, layout = (pd.read_csv(f"{sys.argv[2]}/{name}.csv", index_col=0).dropna().to_numpy() for name in ["pca", "umap"])
print(json.dumps({"ari": adjusted_rand_score(truth["cell_type"], ours["cluster"]), "trust": quality.trust(components, layout)}))
