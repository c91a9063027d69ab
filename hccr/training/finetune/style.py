"""Learns one writer's style as two linear maps, which are folded into the network's own weights.

The first map turns every class's row of weights toward the way that this person writes. The second
is style transfer mapping (Zhang and Liu, 2013): it moves the person's embeddings toward those rows.
Both are ridge regressions, so they also help with characters that were never taught.
"""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from hccr.models.components import SCALE
from hccr.models.head import classifier_of, components_of, head_name

# The ridge penalties to try, for the rows' map and the embeddings', strongest first. Each pulls
# toward the identity with the weight of that many samples.
_PENALTIES = ((24.0, 12.0), (12.0, 8.0), (8.0, 6.0), (6.0, 5.0), (4.0, 4.0))
_GAIN = 1.5  # ridge regression shrinks the embeddings' map more than is best for recognition
_FOLDS, _RIVALS, _BLOCK = 4, 12, 256


@dataclass(frozen=True)
class Classifier:
    """A network's last layer: `rows`, [classes, width], and `bias` with the prior in it.

    With `cosine`, rows have length 1 and embeddings are normalised, as in a component classifier.
    """

    rows: Tensor
    bias: Tensor
    cosine: bool

    @classmethod
    def of(cls, network: nn.Module, log_prior: Tensor) -> "Classifier":
        """Copy the last layer of `network`."""
        if head := components_of(network):
            return cls(normalize(head.sums()), head.bias + log_prior, True)
        linear = classifier_of(network)
        return cls(linear.weight.clone(), linear.bias + log_prior, False)

    def scaled(self, embeddings: Tensor) -> Tensor:
        """Scale embeddings, [samples, width], as the classifier does before its product."""
        return SCALE * normalize(embeddings) if self.cosine else embeddings

    def best(self, embeddings: Tensor, count: int) -> Tensor:
        """Return each sample's best classes, [samples, count]."""
        logits = (part @ self.rows.T + self.bias for part in self.scaled(embeddings).split(_BLOCK))
        return torch.cat([part.topk(min(count, len(self.rows))).indices for part in logits])

    def centre(self) -> Tensor:
        """Return the part that all rows share, which says nothing of any class."""
        return torch.zeros_like(self.rows[0]) if self.cosine else self.rows.mean(0)


@dataclass(frozen=True)
class StyleMap:
    """One writer's style, as two maps whose matrices are [width, width].

    A class's row becomes `row @ row_matrix`, and an embedding `embedding @ matrix + offset`.
    """

    row_matrix: Tensor
    matrix: Tensor
    offset: Tensor

    @classmethod
    def fit(
        cls, embeddings: Tensor, rows: Tensor, classes: Tensor, penalties: tuple[float, float]
    ) -> "StyleMap":
        """Fit both maps to `embeddings` and their classes' centred `rows`, [samples, width]."""
        given, rows, same = normalize(embeddings), normalize(rows), torch.eye(rows.shape[1])
        # Many samples of one class say little more of the hand than a few, and would warp the map.
        weights = torch.bincount(classes)[classes, None].float().reciprocal()

        def ridge(inputs: Tensor, targets: Tensor, penalty: float) -> Tensor:
            gram = inputs.T @ (weights * inputs) + penalty * torch.eye(inputs.shape[1])
            return torch.linalg.solve(gram, inputs.T @ (weights * targets))

        def mean_cosine() -> Tensor:
            return (given * rows).sum(1).mean().clamp(min=0.1)

        row_matrix = same + ridge(rows, given / mean_cosine() - rows, penalties[0])
        rows = normalize(rows @ row_matrix)
        with_ones = nn.functional.pad(given, (0, 1), value=1)
        change = _GAIN * ridge(with_ones, rows * mean_cosine() - given, penalties[1])
        return cls(row_matrix, same + change[:-1], change[-1] * embeddings.norm(dim=1).mean())

    def turned(self, rows: Tensor, centre: Tensor) -> Tensor:
        """Return the rows, [..., width], turned about `centre` and as long as they were."""
        rows = rows - centre
        return centre + normalize(rows @ self.row_matrix, dim=-1) * rows.norm(dim=-1, keepdim=True)

    @torch.no_grad()
    def apply_to(self, network: nn.Module, pictures: Tensor) -> None:
        """Change the network's weights so that it answers through both maps."""
        if head := components_of(network):
            head.table.copy_(head.table @ self.row_matrix)
        else:
            weight = classifier_of(network).weight
            weight.copy_(self.turned(weight, weight.mean(0)))
        fold(network, self.matrix, self.offset, pictures)


def best_style_map(
    classifier: Classifier, embeddings: Tensor, classes: Tensor
) -> tuple[StyleMap, int] | None:
    """Fit the map that does best on held-out characters, or return None if none helps with those.

    The map is returned with the number of samples that were read right while held out. Each pair of
    penalties is cross-validated on folds of the classes. There are too few errors to count, so the
    score is a soft error, which grows as a sample's class loses its lead over its rivals.
    """
    folds = classes.unique(return_inverse=True)[1] % _FOLDS
    if len(folds.unique()) < 2:
        return None
    centre, rivals = classifier.centre(), classifier.best(embeddings, _RIVALS)
    own_rows = classifier.rows[classes] - centre
    contenders = torch.cat([classes[:, None], rivals], 1)

    def leads(held: Tensor, style: StyleMap | None) -> Tensor:
        """Return each sample's own logit less that of each rival, [samples, rivals]."""
        which, features = contenders[held], embeddings[held]
        rows = classifier.rows[which]
        if style:
            rows, features = style.turned(rows, centre), features @ style.matrix + style.offset
        logits = (rows * classifier.scaled(features)[:, None]).sum(2) + classifier.bias[which]
        return (logits[:, :1] - logits).masked_fill(which == which[:, :1], torch.inf)

    def fitted(used: Tensor, penalties: tuple[float, float] | None) -> StyleMap | None:
        return penalties and StyleMap.fit(
            embeddings[used], own_rows[used], classes[used], penalties
        )

    held_out = {
        strength: torch.cat(
            [leads(folds == k, fitted(folds != k, strength)) for k in folds.unique()]
        )
        for strength in (None, *_PENALTIES)
    }
    best = min(held_out, key=lambda one: float((-held_out[one]).logsumexp(1).sigmoid().sum()))
    style = fitted(folds >= 0, best)
    return (style, int((held_out[best] > 0).all(1).sum())) if style else None


@torch.no_grad()
def fold(network: nn.Module, matrix: Tensor, offset: Tensor, pictures: Tensor) -> None:
    """Make the network answer as if its embedding went through `matrix` and `offset`.

    `pictures` are any batch, with which to find the layers that make the embedding.
    """
    if (head := components_of(network)) is None:
        linear = classifier_of(network)
        linear.bias.add_(linear.weight @ offset)
        linear.weight.copy_(linear.weight @ matrix.T)
        return
    match _last_layers(network, pictures):
        case [*_, nn.Linear(bias=Tensor()) as dense]:
            scale, shift = torch.ones_like(offset), torch.zeros_like(offset)
        case [*_, nn.Linear(bias=Tensor()) as dense, nn.BatchNorm1d(affine=True) as norm]:
            assert norm.running_var is not None and norm.running_mean is not None
            scale = norm.weight / (norm.running_var + norm.eps).sqrt()
            scale = torch.where(scale.abs() < 1e-6, 1e-6, scale)
            shift = norm.bias - scale * norm.running_mean
        case _:  # nothing affine to fold into; the rows take the matrix, and the offset is lost
            head.table.copy_(head.table @ matrix.T)
            return
    dense.weight.copy_(matrix.T @ (scale[:, None] * dense.weight) / scale[:, None])
    dense.bias.copy_(((scale * dense.bias + shift) @ matrix + offset - shift) / scale)


def _last_layers(network: nn.Module, pictures: Tensor) -> list[nn.Module]:
    """Return the layers that lead into the classifier, with nothing computed between them."""
    calls: list[tuple[nn.Module, Tensor, Tensor]] = []

    def note(layer: nn.Module, inputs: tuple[Tensor, ...], output: Tensor) -> None:
        calls.append((layer, inputs[0], output.clone()))

    kinds = (nn.Linear, nn.BatchNorm1d, type(network.get_submodule(head_name(network))))
    hooks = [m.register_forward_hook(note) for m in network.modules() if isinstance(m, kinds)]
    network(pictures[:2])
    for hook in hooks:
        hook.remove()
    chain = [calls.pop()]
    while calls and calls[-1][2].equal(chain[0][1]):
        chain.insert(0, calls.pop())
    return [layer for layer, _, _ in chain[:-1]]
