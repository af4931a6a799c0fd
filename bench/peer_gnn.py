"""Usage: peer_gnn.py (tune|epoch|step) RUN RESULT THREADS [STYLE PIECE | NEXT_RESULT]

Rebuilds a result's features and graph from the run, with the result's split, and trains in PyTorch Geometric.
"""
import json
import sys
import time

import h5py
import numpy as np
import pandas as pd
import torch
from peer_gnn_model import Network, smoothed_loss, star_edges
from safetensors.torch import load_file
from scipy.sparse import csr_matrix

mode, run, result, threads = sys.argv[1:5]
torch.set_num_threads(int(threads))
stored = json.load(open(f"{result}/spatial_gat_model.json"))
options, size = stored["options"], stored["options"]["k"] + 1


def prepare():
    table = pd.read_csv(f"{result}/predictions.csv")
    with h5py.File(f"{run}/cell_feature_matrix.h5") as file:
        m = file["matrix"]
        counts = csr_matrix((m["data"][:], m["indices"][:], m["indptr"][:]), shape=m["shape"][:][::-1])
        counts = counts[pd.Index(m["barcodes"].asstr()[:]).get_indexer(table.cell_id)].toarray().astype(float)
        types = m["features/feature_type"].asstr()[:]
    train, val = (np.flatnonzero(table.split == name) for name in ("train", "val"))
    scaled = lambda values: (values - values[train].mean(0)) / values[train].std(0)
    genes = counts[:, types == "Gene Expression"]
    x = np.hstack([np.log1p(1e4 * genes / genes.sum(1, keepdims=True)), scaled(counts[:, types == "Protein Expression"])])
    unit = x / np.linalg.norm(x, axis=1, keepdims=True)
    likeness = unit @ unit[train].T
    likeness[train, np.arange(len(train))] = -np.inf
    stars = np.column_stack([np.arange(len(x)), train[np.argsort(-likeness, kind="stable")[:, : size - 1]]])
    y = scaled(table[["x_true", "y_true"]].to_numpy())
    return torch.tensor(x).float(), torch.tensor(y).float(), torch.tensor(stars[train]), torch.tensor(stars[val])


x, y, training, validation = prepare()
model = Network(stored["design"])
optimiser = torch.optim.AdamW(model.parameters(), options["lr"], weight_decay=options["weightDecay"], fused=True)


def step(network, batch, piece):
    optimiser.zero_grad()
    for stars in batch.split(piece):
        nodes, edges = stars.flatten(), star_edges(len(stars), size)
        loss = smoothed_loss(network(x[nodes], edges), y[nodes], edges, options["lambdaSmooth"])
        (loss * len(stars) / len(batch)).backward()
    torch.nn.utils.clip_grad_norm_(model.parameters(), options["clipNorm"])
    optimiser.step()


def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def epoch(network, piece):
    for batch in training[torch.randperm(len(training))].split(options["batchSize"]):
        step(network, batch, piece)
    model.eval()
    with torch.inference_mode():
        for stars in validation.split(25):
            model(x[stars.flatten()], star_edges(len(stars), size))
    model.train()


def network_for(style):
    return torch.compile(model, dynamic=False) if style == "compiled" else model


if mode == "tune":
    # Whole batches or gradient accumulation in pieces, compiled or not. The settings take turns, as a machine's speed drifts.
    settings = [("eager", 300), ("eager", 50), ("eager", 25), ("eager", 10), ("compiled", 300), ("compiled", 25)]
    networks, batch = {style: network_for(style) for style in ("eager", "compiled")}, training[: options["batchSize"]]
    rounds = [[timed(lambda: step(networks[style], batch, piece)) for style, piece in settings] for _ in range(4)]
    print(json.dumps(settings[np.min(rounds, 0).argmin()]))
elif mode == "epoch":
    network, piece = network_for(sys.argv[5]), int(sys.argv[6])
    step(network, training[: options["batchSize"]], piece)
    print(timed(lambda: epoch(network, piece)))
else:
    before, after = (load_file(f"{folder}/spatial_gat_model.safetensors") for folder in (result, sys.argv[5]))
    for name, weight in model.named_parameters():
        weight.data.copy_(before[f"last.{name}"])
        moments = {"exp_avg": before[f"adamw_first.{name}"], "exp_avg_sq": before[f"adamw_second.{name}"]}
        optimiser.state[weight] = {"step": torch.tensor(float(stored["progress"]["steps"])), **moments}
    step(model, training, 50)
    gap = lambda prefix, ours: max((ours(w) - after[f"{prefix}.{n}"]).abs().max().item() for n, w in model.named_parameters())
    moved = max((after[n] - before[n]).abs().max().item() for n in after if n.startswith("last."))
    moment = gap("adamw_first", lambda w: optimiser.state[w]["exp_avg"])
    print(json.dumps({"weights": gap("last", lambda w: w.data), "moment": moment, "moved": moved}))
