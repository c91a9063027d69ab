"""Exports a component classifier without building a row of weights for each class.

A class is a bag of tokens in two halves; see `hccr.charsets.components`. Each token is scored once,
and the scores are summed into halves and then into classes.
"""

import copy
import json
from itertools import pairwise

import torch
from torch import Tensor, nn

from hccr.charsets.components import DEPTH_WEIGHTS
from hccr.models.components import SCALE, ComponentClassifier
from hccr.models.head import components_of, head_name

_PADDED_LENGTHS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 13, 17)  # longer halves are padded to the longest


def with_halves_summed(network: nn.Module) -> nn.Module:
    """Return a copy whose component table has a row for each distinct half, which saves summing
    tokens' scores for every answer. If that table would be larger, return the network itself."""
    head = components_of(network)
    if head is None:
        return network
    halves = _halves(head)
    rows = {half: row for row, half in enumerate(dict.fromkeys(halves))}
    if len(rows) > len(head.table):
        return network
    entries = torch.tensor([entry for half in rows for entry in half])
    table = nn.functional.embedding_bag(
        entries % len(head.table),
        head.table.detach(),
        torch.tensor([0, *map(len, rows)]).cumsum(0)[:-1],
        mode="sum",
        per_sample_weights=torch.tensor(DEPTH_WEIGHTS)[entries // len(head.table)],
    )
    names = json.dumps([f"half {row}" for row in rows.values()]).encode()
    index = {
        "names": torch.tensor(list(names)),
        "tokens": torch.tensor([rows[half] for half in halves]),
        "depths": torch.zeros(len(halves)),
        "stops": torch.arange(len(halves)) + 1,
    }
    network = copy.deepcopy(network)
    network.set_submodule(head_name(network), ComponentClassifier(table, head.bias, index))
    return network


def _halves(head: ComponentClassifier) -> list[tuple[int, ...]]:
    """Return each class's two halves. An entry is a token's row plus its depth × all the rows."""
    entries = (head.tokens + head.depths.int() * len(head.table)).tolist()
    return [tuple(entries[a:b]) for a, b in pairwise([0, *head.stops.tolist()])]


class FactoredClassifier(nn.Module):
    """Computes a component classifier's (logits + `prior`) / `temperature` from token scores.

    `table` replaces the classifier's own, as when it is quantised. With `elementwise` it takes
    one sample, and gathers and sums as ONNX Runtime does fastest.
    """

    table: Tensor
    gain: Tensor
    bias: Tensor

    def __init__(
        self,
        head: ComponentClassifier,
        prior: Tensor,
        elementwise: bool,
        table: Tensor | None = None,
        temperature: float = 1,
    ) -> None:
        super().__init__()
        self._elementwise = elementwise
        if table is not None:
            head = ComponentClassifier(table, head.bias, head.state_dict())
        self.register_buffer("table", head.table.detach())
        lengths = head.sums().detach().norm(dim=1).clamp(min=1e-6)
        self.register_buffer("gain", SCALE / temperature / lengths)
        self.register_buffer("bias", (head.bias + prior) / temperature)

        halves = _halves(head)
        self._counts: dict[int, int] = {}
        if all(len(half) == 1 for half in halves) and not head.depths.any():
            place = {half: half[0] for half in halves}
        else:
            place = self._lay_out(halves, zero=len(DEPTH_WEIGHTS) * len(head.table))
        for side in range(2):
            places = [place[half] for half in halves[side::2]]
            self.register_buffer(f"side_{side}", torch.tensor(places, dtype=torch.int32))

    def _lay_out(self, halves: list[tuple[int, ...]], zero: int) -> dict[tuple[int, ...], int]:
        """Group distinct halves by length, padded with `zero`, and return each sum's index."""
        groups: dict[int, list[tuple[int, ...]]] = {}
        longest = max(map(len, halves))
        for half in dict.fromkeys(halves):
            length = next((n for n in _PADDED_LENGTHS if n >= len(half)), longest)
            groups.setdefault(length, []).append(half)
        for length, group in groups.items():
            self._counts[length] = len(group)
            padded = torch.tensor([[*half, *[zero] * (length - len(half))] for half in group])
            self.register_buffer(f"halves_{length}", padded.T.flatten().int())
        return {half: i for i, half in enumerate(h for group in groups.values() for h in group)}

    def forward(self, embedding: Tensor) -> Tensor:
        # Scaled before it is squared, which could overflow fp16.
        unit = embedding / embedding.abs().amax(1, keepdim=True).clamp(min=1e-4)
        unit = unit / (unit * unit).sum(1, keepdim=True).clamp(min=1e-4).sqrt()
        scores = nn.functional.linear(unit, self.table)
        if self._counts:
            deeper = [scores * weight for weight in DEPTH_WEIGHTS[1:]]
            scores = torch.cat([scores, *deeper, scores[:, :1] * 0], 1)
            scores = torch.cat([self._sums(scores, length) for length in self._counts], 1)
        first, rest = (self._gather(scores, self.get_buffer(f"side_{side}")) for side in range(2))
        return (first + rest) * self.gain + self.bias

    def _sums(self, scores: Tensor, length: int) -> Tensor:
        entries = self._gather(scores, self.get_buffer(f"halves_{length}"))
        if self._elementwise:  # a product with ones is several times faster than ReduceSum
            return torch.ones(1, length) @ entries.reshape(length, -1) if length > 1 else entries
        return entries.reshape(-1, length, self._counts[length]).sum(1)

    def _gather(self, values: Tensor, index: Tensor) -> Tensor:
        if self._elementwise:
            return values.gather(1, index[None])
        return values.index_select(1, index)
