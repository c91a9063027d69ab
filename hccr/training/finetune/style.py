"""Style transfer mapping (Zhang and Liu, 2013): an affine map that takes one writer's embeddings
toward their classes' rows, folded into the network's own weights."""

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from hccr.models.head import classifier_of, components_of, head_name

_STIFFNESS = 4.0  # how many samples' worth of pull there is toward no change
_OFFSET_SCALE = 1.0


def style_map(embeddings: Tensor, rows: Tensor, classes: Tensor) -> tuple[Tensor, Tensor]:
    """A matrix and an offset, for `embeddings @ matrix + offset`. `rows` are the samples' own."""
    given, wanted = normalize(embeddings), normalize(rows)
    wanted = wanted * (given * wanted).sum(1).mean()
    # Many samples of one class say little more of the hand than a few, and would warp the map.
    weights = torch.bincount(classes)[classes, None].float().reciprocal()
    inputs = torch.cat([given, given.new_full((len(given), 1), _OFFSET_SCALE)], 1)
    stiff = inputs.T @ (weights * inputs) + _STIFFNESS * torch.eye(inputs.shape[1])
    change = torch.linalg.solve(stiff, inputs.T @ (weights * (wanted - given)))
    offset = change[-1] * _OFFSET_SCALE * embeddings.norm(dim=1).mean()
    return torch.eye(given.shape[1]) + change[:-1], offset


@torch.no_grad()
def fold(network: nn.Module, matrix: Tensor, offset: Tensor, pictures: Tensor) -> None:
    """Makes the network answer as if its embedding went through the map. `pictures` are any
    batch, to see which layers make the embedding."""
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
    """Those that lead into the classifier, with nothing computed between them."""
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
