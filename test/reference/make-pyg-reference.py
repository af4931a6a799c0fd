"""Writes pyg-steps.json: one training step of small networks in PyTorch Geometric. Needs bench/requirements-torch.txt."""
import json
import sys
from pathlib import Path

import torch
import torch.nn.functional as F

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "../../bench"))
from peer_gnn_model import Network, star_edges

CELLS, K, LR, DECAY, CLIP, SMOOTHING = 14, 4, 1e-3, 0.05, 0.2, 0.1
BOTH = [{"name": "genes", "width": 6}, {"name": "proteins", "width": 3}]
blocks = lambda *pairs: [{"width": width, "heads": heads} for width, heads in pairs]
encoder = lambda branches, cross=False: {"branches": branches, "width": 6, "crossAttention": cross}
BASE = {"inputs": BOTH, "blocks": blocks((3, 4), (4, 2), (5, 1)), "headWidth": 6, "pooling": False, "dropout": 0}
VARIANTS = {
    "joint": {"design": {**BASE, "encoder": encoder([8, 4])}},
    "joint with cross-attention": {"design": {**BASE, "encoder": encoder([8, 4], True)}},
    "joint with pooling": {"design": {**BASE, "encoder": encoder([8, 4]), "pooling": True}},
    "joint on RNA alone, with MAE": {"design": {**BASE, "inputs": [{"name": "genes", "width": 9}], "encoder": encoder([8])}, "error": "mae"},
    "joint with a wide first block": {"design": {**BASE, "blocks": blocks((4, 4), (3, 2), (5, 1)), "encoder": encoder([8, 4])}},
    "plain": {"design": BASE},
    "joint on the global graph": {"design": {**BASE, "encoder": encoder([8, 4])}, "global": True},
    "plain on the global graph": {"design": BASE, "global": True},
}

torch.manual_seed(0)
x, y = torch.randn(CELLS, 9).round(decimals=2), torch.randn(CELLS, 2).round(decimals=2)
neighbours = torch.stack([(cell + 1 + torch.randperm(CELLS - 1)[:K]) % CELLS for cell in range(CELLS)])
short = lambda tensor: [float(f"{value:.7g}") for value in tensor.flatten().tolist()]

for variant in VARIANTS.values():
    model, error = Network(variant["design"]), F.l1_loss if variant.get("error") == "mae" else F.mse_loss
    for weight in model.parameters():
        weight.data = (weight.data + 0.1 * torch.randn_like(weight)).round(decimals=2)
    dump = lambda part: {name: short(part(weight)) for name, weight in model.named_parameters()}
    variant["before"] = dump(lambda weight: weight.data)
    if variant.get("global"):
        nodes, edges = torch.arange(CELLS), torch.stack([neighbours.flatten(), torch.arange(CELLS).repeat_interleave(K)])
    else:
        nodes, edges = torch.cat([torch.arange(CELLS)[:, None], neighbours], 1).flatten(), star_edges(CELLS, K + 1)
    predicted = model(x[nodes], edges, K + 1)
    if variant["design"]["pooling"]:
        loss = error(predicted, y)
    else:
        loss = error(predicted, y[nodes]) + SMOOTHING * F.mse_loss(predicted[edges[0]], predicted[edges[1]])
    loss.backward()
    variant["loss"], variant["norm"] = loss.item(), torch.nn.utils.clip_grad_norm_(model.parameters(), CLIP).item()
    variant["clippedGradient"] = dump(lambda weight: weight.grad)
    torch.optim.AdamW(model.parameters(), LR, weight_decay=DECAY).step()
    variant["after"] = dump(lambda weight: weight.data)

settings = {"k": K, "rate": LR, "weightDecay": DECAY, "clipNorm": CLIP, "smoothing": SMOOTHING}
data = {"features": [short(row) for row in x], "targets": short(y), "neighbours": neighbours.flatten().tolist()}
(HERE / "pyg-steps.json").write_text(json.dumps({**settings, **data, "variants": VARIANTS}, separators=(",", ":")) + "\n")
