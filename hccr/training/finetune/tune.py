"""Adapts a model to one person's handwriting."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from hccr.card import Card
from hccr.charsets.components import contents, own_token, with_own_token
from hccr.data.cache import open_store
from hccr.data.dataset import Paths, listed
from hccr.data.drawing import draw_samples
from hccr.data.splits import in_charset
from hccr.formats.file import USUAL, Conventions
from hccr.model_card import write_model_card
from hccr.models.head import classifier_of, components_of, headless
from hccr.models.weights import load_model, save_model, transfer, with_components
from hccr.runtime.locate import DEFAULT_MODEL, WEIGHTS, ModelName, weights_file
from hccr.storage import Output, StrPath
from hccr.training.finetune.extend import Extension
from hccr.training.finetune.repertoire import with_repertoire
from hccr.training.finetune.style import Classifier, best_style_map
from hccr.training.saving import merged_terms

_MOST_SAMPLES, _BATCH, _DRAWS = 4000, 64, 16
# The log-odds that a taught character gains, if the person writes the same ones again and again.
_REPEAT_BONUS = 0.3
# A row turns toward a misread sample by this share of its length, so many times at most.
_NUDGE, _MOST_NUDGES, _LEAD = 0.02, 40, 0.5


@dataclass(frozen=True)
class Tuned:
    """How many of the `samples` were read right, before and after tuning.

    `added` labels are new. `styled` says whether a style was kept, as it is only if it helped with
    held-out characters. `right_held_out` then counts the samples that the style read right when it
    was fitted without their characters, which is a guide to new writing.
    """

    samples: int
    classes: int
    added: list[str]
    right_before: int
    right_after: int
    styled: bool
    right_held_out: int | None

    def gain(self) -> str:
        """Say what tuning gained on the person's own samples."""
        counts = f"{self.right_before:,} of {self.samples:,} before, {self.right_after:,} now"
        if self.styled:
            return f"Samples read right: {counts}, and {self.right_held_out:,} when held out."
        return f"Samples read right: {counts}. No style helped with other characters."

    def summary(self) -> str:
        """Describe the result in a few sentences."""
        added = f" New: {' '.join(self.added[:20])}." if self.added else ""
        return f"{self.gain()} It has {self.classes:,} classes.{added}"


def tune(
    samples: Paths,
    output: StrPath,
    model: ModelName | None = None,
    skip_bad: bool = False,
    conventions: Conventions = USUAL,
    force: bool = False,
) -> Tuned:
    """Adapt a model to one person. The new model has all its classes, and any new labels.

    Args:
        samples: Files or folders of one person's labelled writing.
        output: A new folder, which every command then takes as a model.
        model: A run folder or a shipped model's name. None means the default model.
        skip_bad: Count bad files and go on.
        conventions: How the files are read.
        force: Replace a model that is already in `output`.
    """
    weights, samples = weights_file(model or DEFAULT_MODEL), listed(samples) or []
    target = Output(output, "tune", force=force, inputs=[weights, *samples], replace_own=False)
    network, card = load_model(weights)
    store, known = open_store(samples, skip_bad, card.reads_pixels, conventions), len(card.labels)
    if set(store.labels) - set(card.labels):
        extension = Extension(weights)
        extension.add_written(store, _DRAWS)
        network, card = extension.extended()
    taught = in_charset(store, card.labels)[0].at_most(_MOST_SAMPLES)
    classes, pictures = torch.from_numpy(taught.classes), draw_samples(taught, card.planes)

    with torch.no_grad():
        embeddings, old = _embeddings(network, pictures), classes < known
        plain = _classifier(network, card)
        original = replace(plain, rows=plain.rows[:known], bias=plain.bias[:known])
        before = original.best(embeddings, 1)
        card = with_repertoire(card, store.labels)
        found = best_style_map(_classifier(network, card), embeddings[old], classes[old])
        style, right_held_out = found or (None, None)
        if style:
            style.apply_to(network, pictures)
            embeddings = _embeddings(network, pictures)
        repeated = (classes.bincount()[classes] > 1).float().mean()
        head = components_of(network) or classifier_of(network)
        head.bias[classes.unique()] += _REPEAT_BONUS * repeated
        network = _nudged(network, card, embeddings, classes)
        after = _classifier(network, card).best(embeddings, 1)

    card = replace(card, terms=merged_terms(card.terms, store.terms), accuracy={})
    with target.writing() as new:
        save_model(new / WEIGHTS, network, card)
        base, name = str(model or DEFAULT_MODEL), target.path.absolute().name
        command = ["hccr", "tune", *samples, "--model", base, "--output", str(output)]
        write_model_card(new, card, name=name, data=samples, base_model=base, command=command)
    right_before, right_after = (int((best[:, 0] == classes).sum()) for best in (before, after))
    sizes = len(taught), len(card.labels), card.labels[known:]
    return Tuned(*sizes, right_before, right_after, bool(style), right_held_out)


def _embeddings(network: nn.Module, pictures: Tensor) -> Tensor:
    with headless(network):
        return torch.cat([network(part) for part in pictures.split(_BATCH)])


def _classifier(network: nn.Module, card: Card) -> Classifier:
    return Classifier.of(network, torch.from_numpy(card.log_prior()))


def _nudged(network: nn.Module, card: Card, embeddings: Tensor, classes: Tensor) -> nn.Module:
    """Turn the row of each misread sample's class toward that sample, until it is read right."""
    head, last = components_of(network), _classifier(network, card)
    rows, bias, features = last.rows, last.bias, last.scaled(embeddings)
    chosen = torch.cat([classes, last.best(embeddings, 4).flatten()]).unique()
    own, start = torch.searchsorted(chosen, classes), rows[chosen]
    turns = torch.zeros_like(start)
    steps = _NUDGE * normalize(features) * start.norm(dim=1)[own, None]
    for _ in range(_MOST_NUDGES):
        logits = features @ (normalize(start + turns) if head else start + turns).T + bias[chosen]
        logits[torch.arange(len(own)), own] -= _LEAD
        if not (misread := logits.argmax(1) != own).any():
            break
        turns.index_add_(
            0, own[misread], steps[misread] / own[misread].bincount()[own[misread], None]
        )
    moved = turns.any(1)
    if head is None:
        classifier_of(network).weight[chosen] += turns
        return network
    return _with_turned_rows(network, card, chosen[moved], turns[moved])


def _with_turned_rows(network: nn.Module, card: Card, classes: Tensor, turns: Tensor) -> nn.Module:
    """Add the `turns` to a component classifier, in a token of each class's own."""
    head = components_of(network)
    assert head is not None
    bags, names = head.bags(), [f"{card.labels[row]} tuned" for row in classes]
    old_tokens, lengths = set(head.token_names()), head.sums(classes).norm(dim=1, keepdim=True)
    for row, name in zip(classes.tolist(), names, strict=True):
        if own_token(name) not in contents(bags[row]):
            bags[row] = with_own_token(bags[row], name)
    turned = with_components(card, bags).eval()
    transfer(network, card.labels, turned, card.labels)
    head = components_of(turned)
    assert head is not None
    place = {token: row for row, token in enumerate(head.token_names())}
    head.table[[place[token] for token in place.keys() - old_tokens]] = 0
    head.table[[place[own_token(name)] for name in names]] += turns * lengths
    return turned
