"""How good a clustering's parts are, measured alike for both sides."""

import numpy as np
from sklearn.manifold import trustworthiness
from sklearn.neighbors import NearestNeighbors


def sample_of(count, size):
    return np.random.default_rng(0).choice(count, min(size, count), replace=False)


def trust(components, layout):
    rows = sample_of(len(layout), 5000)
    return trustworthiness(components[rows], layout[rows], n_neighbors=15)


def recall(components, distances, k=14):
    rows = sample_of(len(components), 1000)
    true = NearestNeighbors(n_neighbors=k + 1, algorithm="brute").fit(components).kneighbors(components[rows])[1][:, 1:]
    return np.mean([np.isin(own, distances[[row]].indices).mean() for row, own in zip(rows, true)])


def modularity(graph, labels, resolution):
    edges = graph.tocoo()
    weights = edges.data.astype(float)
    degrees = np.bincount(labels[edges.row], weights) / weights.sum()
    return weights[labels[edges.row] == labels[edges.col]].sum() / weights.sum() - resolution * (degrees**2).sum()
