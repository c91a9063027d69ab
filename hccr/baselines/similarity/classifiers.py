"""Trains the paper's four classifiers on standardised [samples, templates, 8] similarities."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.metrics.pairwise import euclidean_distances, rbf_kernel
from sklearn.svm import SVC
from torch import nn

from hccr.baselines.method import Classes, Floats

Arrays = dict[str, NDArray[Any]]
_NEIGHBOURS, _STEPS, _BATCH = 5, 600, 256


def fit(kind: str, rows: Floats, classes: Classes, count: int, seed: int) -> Arrays:
    """Train the classifier of that `kind` on `count` classes, and return its arrays."""
    flat = rows.reshape(len(rows), -1)
    if kind == "knn":
        return {"rows": flat, "classes": classes}
    if kind == "svm":
        return _fit_svm(flat, classes, count)
    torch.manual_seed(seed)
    network = _network(kind, rows.shape[1:], count)
    optimizer = torch.optim.AdamW(network.parameters(), 0.01, weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, _STEPS)
    inputs, targets = torch.from_numpy(rows), torch.from_numpy(classes)
    for _ in range(_STEPS):
        batch = torch.randperm(len(rows))[:_BATCH]
        optimizer.zero_grad()
        nn.functional.cross_entropy(network(inputs[batch]), targets[batch]).backward()
        optimizer.step()
        schedule.step()
    return {name: tensor.numpy() for name, tensor in network.state_dict().items()}


def logits(kind: str, arrays: Arrays, rows: Floats, count: int) -> NDArray[Any]:
    """Return [samples, count] logits from the arrays that `fit` gave."""
    flat = rows.reshape(len(rows), -1)
    if kind == "svm":
        return 3 * (rbf_kernel(flat, arrays["rows"]) @ arrays["weights"] + arrays["bias"])
    if kind == "knn":
        gaps = euclidean_distances(flat, arrays["rows"])
        near, votes = np.argsort(gaps)[:, :_NEIGHBOURS], np.zeros((len(rows), count))
        np.add.at(votes, (np.arange(len(rows))[:, None], arrays["classes"][near]), 1)
        nearest = np.full((count, len(rows)), np.inf)  # breaks ties, and ranks the rest
        np.minimum.at(nearest, arrays["classes"], gaps.T)
        return votes + 1 / (1 + nearest.T)
    network = _network(kind, rows.shape[1:], count)
    network.load_state_dict({name: torch.from_numpy(arrays[name]) for name in network.state_dict()})
    return network(torch.from_numpy(rows)).detach().numpy()


def _fit_svm(rows: Floats, classes: Classes, count: int) -> Arrays:
    """Train each class against the rest, with a radial kernel."""
    weights, bias = np.zeros((len(rows), count), np.float32), np.zeros(count, np.float32)
    for one in np.unique(classes) if len(np.unique(classes)) > 1 else []:
        machine = SVC(C=10, gamma="auto").fit(rows, classes == one)
        weights[machine.support_, one], bias[one] = machine.dual_coef_[0], machine.intercept_[0]
    support = weights.any(1) | ~weights.any()
    return {"rows": rows[support], "weights": weights[support], "bias": bias}


def _network(kind: str, shape: tuple[int, ...], count: int) -> nn.Module:
    templates, measures = shape
    if kind == "bp":
        hidden = [nn.Flatten(), nn.Linear(templates * measures, 64), nn.Tanh()]
    else:
        hidden = [nn.Conv1d(templates, 32, 3, padding=1), nn.ReLU(), nn.MaxPool1d(2)]
        hidden += [nn.Conv1d(32, 64, measures // 2), nn.ReLU(), nn.Flatten()]
    return nn.Sequential(*hidden, nn.Linear(64, count))
