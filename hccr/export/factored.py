"""A component classifier for export: a score for each token, summed by halves and by classes."""

import torch
from torch import Tensor, nn

from hccr.charsets.components import DEPTH_WEIGHTS
from hccr.models.components import SCALE, ComponentClassifier

_PADDED_LENGTHS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 13, 17)  # of halves; and then the longest's


class FactoredClassifier(nn.Module):
    """Gives the same logits, plus `prior`, and never builds a class's row.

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
    ) -> None:
        super().__init__()
        self._elementwise = elementwise
        if table is not None:
            head = ComponentClassifier(table, head.bias, head.state_dict())
        self.register_buffer("table", head.table.detach())
        self.register_buffer("gain", SCALE / head.sums().detach().norm(dim=1).clamp(min=1e-6))
        self.register_buffer("bias", head.bias + prior)

        # Token scores are laid out once for each depth, and then comes a zero for padding.
        entries = (head.tokens + head.depths.int() * len(head.table)).tolist()
        stops, zero = head.stops.tolist(), len(DEPTH_WEIGHTS) * len(head.table)
        halves = [tuple(entries[a:b]) for a, b in zip([0, *stops], stops, strict=False)]
        groups: dict[int, list[tuple[int, ...]]] = {}
        longest = max(map(len, halves))
        for half in dict.fromkeys(halves):
            length = next((n for n in _PADDED_LENGTHS if n >= len(half)), longest)
            groups.setdefault(length, []).append(half)
        self._counts = {length: len(group) for length, group in groups.items()}
        for length, group in groups.items():
            padded = torch.tensor([[*half, *[zero] * (length - len(half))] for half in group])
            self.register_buffer(f"halves_{length}", padded.T.flatten().int())
        place = {half: i for i, half in enumerate(h for group in groups.values() for h in group)}
        for side in range(2):
            places = [place[half] for half in halves[side::2]]
            self.register_buffer(f"side_{side}", torch.tensor(places, dtype=torch.int32))

    def forward(self, embedding: Tensor) -> Tensor:
        # Scaled before it is squared, which could overflow fp16.
        unit = embedding / embedding.abs().amax(1, keepdim=True).clamp(min=1e-4)
        unit = unit / (unit * unit).sum(1, keepdim=True).clamp(min=1e-4).sqrt()
        scores = nn.functional.linear(unit, self.table)
        deeper = [scores * weight for weight in DEPTH_WEIGHTS[1:]]
        scores = torch.cat([scores, *deeper, scores[:, :1] * 0], 1)
        sums = torch.cat([self._sums(scores, length) for length in self._counts], 1)
        first, rest = (self._gather(sums, self.get_buffer(f"side_{side}")) for side in range(2))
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
