"""The position networks in PyTorch Geometric, with Stroma's parameter names."""
import torch
import torch.nn.functional as F
from torch import nn
from torch_geometric.nn import GATConv


class Branch(nn.Module):
    def __init__(self, features, width, rate):
        super().__init__()
        self.first, self.first_norm = nn.Linear(features, width), nn.LayerNorm(width)
        self.second, self.second_norm = nn.Linear(width, width), nn.LayerNorm(width)
        self.drop = nn.Dropout(rate)

    def forward(self, x):
        x = self.drop(F.relu(self.first_norm(self.first(x))))
        return F.relu(self.second_norm(self.second(x)))


class Cross(nn.Module):
    def __init__(self, own, other, rate):
        super().__init__()
        self.query, self.key, self.value = nn.Linear(own, own), nn.Linear(other, own), nn.Linear(other, own)
        self.drop = nn.Dropout(rate)

    def forward(self, own, other):
        q, k, v = (t.view(len(own), 4, -1) for t in (self.query(own), self.key(other), self.value(other)))
        weights = self.drop(((q * k).sum(-1, keepdim=True) / q.shape[-1] ** 0.5).softmax(1))
        return own + (weights * v).flatten(1)


class Block(nn.Module):
    def __init__(self, before, width, heads, rate, residual):
        super().__init__()
        self.gat = GATConv(before, width, heads=heads, dropout=rate)
        self.skip = nn.Linear(before, width * heads) if residual else None
        self.drop = nn.Dropout(rate)

    def forward(self, h, edges):
        out = self.drop(F.elu(self.gat(h, edges)))
        return out + self.skip(h) if self.skip else out


class Network(nn.Module):
    """`design` is the `design` of a checkpoint's JSON."""

    def __init__(self, design):
        super().__init__()
        self.design, rate, inputs = design, design["dropout"], design["inputs"]
        encoder, width = design.get("encoder"), sum(i["width"] for i in inputs)
        if encoder:
            widths = encoder["branches"]
            self.branch = nn.ModuleDict({i["name"]: Branch(i["width"], w, rate) for i, w in zip(inputs, widths)})
            if encoder["crossAttention"]:
                pairs = zip(inputs, widths, widths[::-1])
                self.cross = nn.ModuleDict({i["name"]: Cross(own, other, rate) for i, own, other in pairs})
            width = encoder["width"]
            self.fuse, self.fuse_norm = nn.Linear(sum(widths), width), nn.LayerNorm(width)
        self.block = nn.ModuleList()
        for block in design["blocks"]:
            self.block.append(Block(width, block["width"], block["heads"], rate, bool(encoder)))
            width = block["width"] * block["heads"]
        self.hidden = nn.Linear(2 * width if design["pooling"] else width, design["headWidth"])
        self.output = nn.Linear(design["headWidth"], 2)
        self.drop = nn.Dropout(rate)

    def forward(self, x, edges, star_size=None):
        if self.design.get("encoder"):
            parts = x.split([i["width"] for i in self.design["inputs"]], 1)
            codes = [branch(part) for branch, part in zip(self.branch.values(), parts)]
            if self.design["encoder"]["crossAttention"]:
                codes = [cross(own, other) for cross, own, other in zip(self.cross.values(), codes, codes[::-1])]
            x = self.drop(F.relu(self.fuse_norm(self.fuse(torch.cat(codes, 1)))))
        for block in self.block:
            x = block(x, edges)
        if self.design["pooling"]:
            x = x.view(-1, star_size, x.shape[1])
            x = torch.cat([x.mean(1), x.amax(1)], 1)
        return self.output(self.drop(F.relu(self.hidden(x))))


def star_edges(stars, size):
    """Both directions between each star's centre and its leaves."""
    centres = (torch.arange(stars) * size).repeat_interleave(size - 1)
    leaves = centres + torch.arange(1, size).repeat(stars)
    return torch.stack([torch.cat([centres, leaves]), torch.cat([leaves, centres])])


def smoothed_loss(predicted, targets, edges, smoothing, error=F.mse_loss):
    return error(predicted, targets) + smoothing * F.mse_loss(predicted[edges[0]], predicted[edges[1]])
