"""The training losses: cross-entropy for each kind of classifier, with optional distillation."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, normalize, one_hot, pad

from hccr.data.drawing import Drawing
from hccr.models.components import SCALE, ComponentClassifier
from hccr.models.fast import FastNetwork
from hccr.models.head import classifier_of, components_of
from hccr.training.teacher import Teacher

_RIVALS_A_SAMPLE, _LEAST_RIVALS, _CHUNK = 5, 1024, 1024
_ALIGNMENT = 64  # a GPU multiplies several times faster when the classes are a multiple of this


class Loss(nn.Module):
    """Runs the network, and computes the loss that suits its classifier.

    Args:
        runner: The network.
        smoothing: The amount of label smoothing.
        log_prior: For a component classifier; see `component_loss`. By default it is uniform.
        real_classes: For a linear classifier with synthetic ink, the sorted classes that have real
            samples. Real samples compete among those alone, and the bias is left out. Against all
            classes, a network learns that real handwriting means a common character.
        teacher: A model to distil from.
        margin: For a component classifier; see `component_loss`.
    """

    def __init__(
        self,
        runner: FastNetwork,
        smoothing: float,
        log_prior: Tensor | None = None,
        real_classes: Tensor | None = None,
        teacher: Teacher | None = None,
        margin: float = 0.0,
    ) -> None:
        super().__init__()
        self.runner, self.smoothing, self.teacher = runner, smoothing, teacher
        self.log_prior, self.real_classes, self.margin = log_prior, real_classes, margin
        self.components = components_of(runner.network)
        own_step = real_classes is not None or (runner.plan.fused_head and not teacher)
        self.linear = classifier_of(runner.network) if own_step and not self.components else None

    @property
    def takes_features(self) -> bool:
        """Whether the loss works on embeddings. If so, call it within `runner.embedding()`."""
        return self.components is not None or self.linear is not None

    def forward(
        self,
        pictures: Tensor,
        classes: Tensor,
        layout: Drawing | None = None,
        teacher_pictures: Tensor | None = None,
    ) -> Tensor:
        """Return the mean loss of `pictures`, [batch, planes, 48, 48], with `classes`, [batch].

        `layout` says which source each sample came from. Without it, all are from one real source.
        """
        if self.components is not None:
            features = self.runner.body(pictures)
            even = self.components.bias.new_zeros(1, self.components.out_features)
            log_prior = even if self.log_prior is None else self.log_prior
            sources = classes * 0 if layout is None else layout.sources
            loss = component_loss(
                self.components, features, classes, self.smoothing, log_prior, sources, self.margin
            )
            logits = self.components(features) if self.teacher else None
        elif self.linear is not None:
            features = self.runner.body(pictures)
            loss = self._of_linear(self.linear, features, classes, layout)
            logits = features @ self.linear.weight.T if self.teacher else None
        else:
            logits = self.runner(pictures)
            loss = cross_entropy(logits, classes, label_smoothing=self.smoothing)
        if self.teacher is None or logits is None:
            return loss
        shown = pictures if teacher_pictures is None else teacher_pictures
        return self.teacher.distilled(loss, logits, shown, classes)

    def _of_linear(
        self, linear: nn.Linear, features: Tensor, classes: Tensor, layout: Drawing | None
    ) -> Tensor:
        if self.real_classes is None or layout is None:
            return _LinearLoss.apply(features, linear.weight, linear.bias, classes, self.smoothing)
        parts = []
        if len(rows := layout.stored_rows):
            places = torch.searchsorted(self.real_classes, classes[rows])
            parts.append(self._summed(features[rows], linear.weight[self.real_classes], places))
        if len(rows := layout.synthetic_rows):
            parts.append(self._summed(features[rows], linear.weight, classes[rows]))
        return torch.stack(parts).sum() / len(classes)

    def _summed(self, features: Tensor, weight: Tensor, classes: Tensor) -> Tensor:
        if self.runner.plan.fused_head:
            bias = weight.new_zeros(len(weight))
            return _LinearLoss.apply(features, weight, bias, classes, self.smoothing) * len(classes)
        logits = features @ weight.T
        return cross_entropy(logits, classes, reduction="sum", label_smoothing=self.smoothing)


def component_loss(
    head: ComponentClassifier,
    features: Tensor,
    classes: Tensor,
    smoothing: float,
    log_prior: Tensor,
    sources: Tensor,
    margin: float = 0.0,
) -> Tensor:
    """Return a component classifier's cross-entropy on embeddings, `features`, [batch, width].

    `log_prior`, [sources, classes], is the log of how often each data source shows each class, and
    `sources`, [batch], is each sample's source. Adding it to the logits makes the weights learn
    shapes and not frequencies. `margin` is subtracted from the true class's logit, so that a sample
    that is only just right still has a large gradient. On a CPU, only the classes that come nearest
    to winning a sample get a gradient.
    """
    features, count = SCALE * normalize(features.float()), head.out_features
    rivals = max(_LEAST_RIVALS, _RIVALS_A_SAMPLE * len(classes))
    if torch.compiler.is_compiling() or not features.is_cpu:
        rows = pad(normalize(head.fixed_shape_sums()), (0, 0, 0, -count % _ALIGNMENT))
        logits = (features @ rows.T)[:, :count]
    elif count > 2 * rivals:
        nearness = _nearness(head, features, classes, log_prior, sources)
        chosen = torch.cat([classes, nearness.topk(rivals, sorted=False).indices]).unique()
        classes, log_prior = torch.searchsorted(chosen, classes), log_prior[:, chosen]
        logits = features @ normalize(head.sums(chosen)).T
    else:
        logits = features @ normalize(head.sums()).T
    logits = logits.float() + log_prior[sources]
    if margin:
        is_true = torch.arange(logits.shape[1], device=logits.device) == classes[:, None]
        logits = logits - margin * is_true
    return cross_entropy(logits, classes, label_smoothing=smoothing)


@torch.no_grad()
def _nearness(
    head: ComponentClassifier, features: Tensor, classes: Tensor, log_prior: Tensor, sources: Tensor
) -> Tensor:
    """Return each class's largest lead over any sample's true class, in logits, [classes]."""
    own = (features * normalize(head.sums(classes))).sum(1) + log_prior[sources, classes]
    # One product then adds the prior and subtracts the true logit, in a block that stays cached.
    left = torch.cat([features, one_hot(sources, len(log_prior)), -own[:, None]], 1).T
    extra = torch.cat([log_prior, torch.ones_like(log_prior[:1])]).T
    found = []
    for start in range(0, head.out_features, _CHUNK):
        sums = head.sums_between(start, start + _CHUNK)
        right = torch.cat([normalize(sums, out=sums), extra[start : start + _CHUNK]], 1)
        found.append((right @ left).amax(1))
    return torch.cat(found)


class _LinearLoss(torch.autograd.Function):
    """A linear classifier fused with its cross-entropy, in one [batch, classes] buffer on the CPU.

    At 30,000 classes, autograd's half-dozen copies of that buffer cost as much as the products.
    """

    @staticmethod
    def forward(
        ctx: Any, features: Tensor, weight: Tensor, bias: Tensor, classes: Tensor, smoothing: float
    ) -> Tensor:
        logits = torch.addmm(bias, features, weight.T)
        product_type, logits = logits.dtype, logits.float()
        log_scores = torch.log_softmax(logits, 1, out=logits)
        right = (torch.arange(len(classes)), classes)
        loss = (smoothing - 1) * log_scores[right].mean() - smoothing * log_scores.mean()
        errors = log_scores.exp_().sub_(smoothing / len(weight))
        errors[right] -= 1 - smoothing
        ctx.save_for_backward(features, weight, errors.to(product_type))
        return loss

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:  # type: ignore[override]
        features, weight, errors = ctx.saved_tensors
        scale = gradient / len(errors)
        d_features = errors @ weight.to(errors.dtype) * scale
        d_weight = errors.T @ (features * scale).to(errors.dtype)
        return d_features, d_weight, errors.sum(0, dtype=torch.float32) * scale, None, None
