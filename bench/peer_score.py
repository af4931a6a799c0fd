"""Scores a `cluster` result against the simulator's types. Usage: peer_score.py RUN RESULT"""

import sys

import pandas as pd
from sklearn.metrics import adjusted_rand_score

ours = pd.read_csv(f"{sys.argv[2]}/clusters.csv", index_col=0).dropna(subset="cluster")
truth = pd.read_csv(f"{sys.argv[1]}/truth/cell_types.csv", index_col=0).loc[ours.index]
print(adjusted_rand_score(truth["cell_type"], ours["cluster"]))
