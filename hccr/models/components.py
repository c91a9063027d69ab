"""Defines a classifier whose rows are sums of shared component vectors.

Every written 氵 therefore trains every class that has one.
"""

import json
from collections.abc import Mapping, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.functional import embedding_bag, normalize

from hccr.charsets import is_hanzi, look_alike_ranks
from hccr.charsets.components import DEPTH_WEIGHTS, Bag

SCALE = 24.0  # of cosines, to make logits
_INITIAL_SPREAD = 0.1
_TIE_BREAK, _HANZI_LEAD = 0.1, 1.0
_INDEX = {"names": torch.uint8, "tokens": torch.int32, "depths": torch.uint8, "stops": torch.int32}


class ComponentClassifier(nn.Module):
    """Maps embeddings, [batch, width], to [batch, classes] logits.

    A logit is SCALE × the cosine of the embedding and the class's row, plus a fixed `bias`. A row
    is the weighted sum of the `table` vectors of the class's *tokens*, which name its components.
    A class's tokens are its *bag*, which has two halves; see `hccr.charsets.components`.

    `tokens` and `depths` hold all the bags end to end, `stops` says where each half of each bag
    ends, and `names` has the tokens' names as JSON.
    """

    names: Tensor
    tokens: Tensor
    depths: Tensor
    stops: Tensor
    bias: Tensor
    _weights: Tensor
    _bounds: Tensor
    _owners: Tensor

    def __init__(self, table: Tensor, bias: Tensor, index: Mapping[str, Tensor]) -> None:
        super().__init__()
        self.table = nn.Parameter(table.float())
        self.in_features, self.out_features = table.shape[1], len(bias)
        self.register_buffer("bias", bias.float())
        for name, dtype in _INDEX.items():
            self.register_buffer(name, index[name].to(dtype))
        self.register_buffer("_weights", torch.tensor(DEPTH_WEIGHTS)[self.depths.long()], False)
        self.register_buffer("_bounds", nn.functional.pad(self.stops[1::2], (1, 0)), False)
        entries = torch.arange(len(self.tokens), device=self.tokens.device)
        owners = torch.searchsorted(self.stops[1::2].long().contiguous(), entries, right=True)
        self.register_buffer("_owners", owners, False)

    @classmethod
    def of_bags(
        cls, bags: Sequence[Bag], labels: Sequence[str], width: int
    ) -> "ComponentClassifier":
        """Build an untrained classifier, whose bias ranks look-alikes in a fixed order."""
        halves = [half for bag in bags for half in bag]
        numbers: dict[str, int] = {}
        tokens = [numbers.setdefault(token, len(numbers)) for half in halves for token, _ in half]
        names = json.dumps(list(numbers), ensure_ascii=False, separators=(",", ":")).encode()
        index = {
            "names": torch.frombuffer(bytearray(names), dtype=torch.uint8),
            "tokens": torch.tensor(tokens),
            "depths": torch.tensor([depth for half in halves for _, depth in half]),
            "stops": torch.tensor([len(half) for half in halves]).cumsum(0),
        }
        lags = {
            label: _TIE_BREAK * rank + _HANZI_LEAD * (rank > 0 and is_hanzi(leader))
            for label, (leader, rank) in look_alike_ranks(labels).items()
        }
        bias = torch.tensor([-lags.get(label, 0.0) for label in labels])
        return cls(torch.randn(len(numbers), width) * _INITIAL_SPREAD, bias, index)

    @classmethod
    def of_state(cls, state: Mapping[str, Tensor]) -> "ComponentClassifier":
        """Restore a classifier from a `state_dict`. Raise ValueError if that is inconsistent."""
        try:
            found = cls(state["table"], state["bias"], state)
            lengths = found.stops.diff(prepend=found.stops[:1] * 0)
            fits = (
                len(found.token_names()) == len(found.table) > found.tokens.max()
                and min(int(found.tokens.min()), int(lengths.min())) >= 0
                and found.stops[-1] == len(found.tokens) == len(found.depths)
                and len(found.stops) == 2 * len(found.bias)
            )
        except (KeyError, IndexError, RuntimeError, TypeError):
            fits = False
        if not fits:
            raise ValueError("the component classifier's parts do not fit each other")
        return found

    def token_names(self) -> list[str]:
        """Return the name of each row of `table`."""
        return list(json.loads(self.names.cpu().numpy().tobytes()))

    def bags(self) -> list[Bag]:
        """Return each class's bag of tokens."""
        names = self.token_names()
        pairs = zip(self.tokens.tolist(), self.depths.tolist(), strict=True)
        entries = [(names[token], depth) for token, depth in pairs]
        halves = [tuple(entries[a:b]) for a, b in pairwise([0, *self.stops.tolist()])]
        return list(zip(halves[0::2], halves[1::2], strict=True))

    def sums(self, classes: Tensor | None = None) -> Tensor:
        """Return the unnormalised rows of these classes, or of all, as [classes, width]."""
        tokens, weights, bounds = self.tokens, self._weights, self._bounds
        if classes is not None:
            lengths = bounds[classes + 1] - bounds[classes]
            starts, bounds = bounds[classes], nn.functional.pad(lengths.cumsum(0), (1, 0)).int()
            shifts = (starts - bounds[:-1]).repeat_interleave(lengths)
            entries = torch.arange(len(shifts), device=shifts.device) + shifts
            tokens, weights = tokens[entries], weights[entries]
        return embedding_bag(
            tokens, self.table, bounds, mode="sum", per_sample_weights=weights,
            include_last_offset=True,
        )  # fmt: skip

    def sums_between(self, start: int, stop: int) -> Tensor:
        """Return the `sums` of the classes from `start` to `stop`, with no gradient."""
        bounds = self._bounds[start : stop + 1]
        entries = slice(int(bounds[0]), int(bounds[-1]))
        return embedding_bag(
            self.tokens[entries], self.table.detach(), bounds - bounds[0], mode="sum",
            per_sample_weights=self._weights[entries], include_last_offset=True,
        )  # fmt: skip

    def fixed_shape_sums(self) -> Tensor:
        """Return the `sums` of all classes, in a form that compiles to one kernel each way. The
        backward pass of `embedding_bag` would sort the tokens in every step."""
        weighted = self.table.index_select(0, self.tokens) * self._weights[:, None]
        sums = weighted.new_zeros(self.out_features, self.in_features)
        return sums.index_add(0, self._owners, weighted)

    def forward(self, features: Tensor) -> Tensor:
        sums = self.fixed_shape_sums() if self.training and not features.is_cpu else self.sums()
        return torch.addmm(self.bias, SCALE * normalize(features), normalize(sums).T)


class SummedRows(nn.Module):
    """A trained `ComponentClassifier` with its rows summed once, for recognition in torch."""

    def __init__(self, classifier: ComponentClassifier) -> None:
        super().__init__()
        self.weight = nn.Parameter(SCALE * normalize(classifier.sums().detach()), False)
        self.bias = nn.Parameter(classifier.bias.clone(), False)

    def forward(self, features: Tensor) -> Tensor:
        return nn.functional.linear(normalize(features), self.weight, self.bias)
