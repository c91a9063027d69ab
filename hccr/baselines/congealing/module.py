"""Recognises by aligning a picture with each class's means in turn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from hccr.baselines.congealing.align import aligned_distances, congeal, greys
from hccr.baselines.congealing.entropy import RELATIONS, entropy_by_grey, relation_table
from hccr.baselines.method import Classes, Estimate, Floats, Method, require
from hccr.ink.canvas import SIZE
from hccr.ink.raster_cpu import rasterise

_SHARPNESS = 3
_SHOWN = 12


class Congealing(Method):
    """Fuzzy congealing. Its options are explained in conf/model/congealing.yaml."""

    @dataclass
    class Options:
        relation: str
        test_relation: str
        sigma: float
        samples: int
        iterations: int
        test_iterations: int
        blur: float

        def __post_init__(self) -> None:
            require(self, relation=RELATIONS, test_relation=RELATIONS, sigma=(0.001, 10))
            require(self, samples=(1, 1000), iterations=(1, 200), test_iterations=(0, 200))
            require(self, blur=(0.0, 10))

    @property
    def per_class(self) -> int:  # type: ignore[override]
        return self.options.samples

    def estimate(self, samples: int) -> Estimate:
        options = self.options
        a_sample = len(self.labels) * (options.test_iterations + 0.5) * 2e-4
        return Estimate(samples * options.iterations * options.samples * 4e-5, a_sample)

    def shapes(self) -> dict[str, tuple[int | str, ...]]:
        return {"means": ("classes", self.options.iterations, SIZE, SIZE)}

    def describe(self, points: Floats) -> Floats:
        """Draw blurred pictures, scaled so that the middle of a lone stroke is about 1."""
        blur = self.options.blur
        pictures = gaussian_filter(rasterise(points)[:, 0], (0, blur, blur))
        return (pictures * np.float32(max(1, 2.5 * blur))).clip(0, 1)

    def learn(self, described: Floats, classes: Classes) -> None:
        options, trained = self.options, np.unique(classes)
        table = relation_table(options.relation, options.sigma)
        means = np.zeros((len(self.labels), options.iterations, SIZE, SIZE), np.float32)
        means[trained] = Parallel(-1, prefer="threads")(
            delayed(congeal)(described[classes == one], table, options.iterations)
            for one in trained
        )
        self.learned["means"] = (means * 255).round().astype(np.uint8)
        self._before = {one: described[classes == one].mean(0) for one in trained[:_SHOWN]}

    @cached_property
    def _templates(self) -> tuple[Floats, Floats]:
        means = self.learned["means"].astype(np.float32).clip(0, 255) / 255
        table = relation_table(self.options.test_relation, self.options.sigma)
        stacks = (np.stack([greys(mean) for mean in each]) for each in means)
        return means, np.stack([entropy_by_grey(stack, table) for stack in stacks])

    def logits(self, described: Floats) -> Floats:
        given = *self._templates, self.options.test_iterations
        found = Parallel(-1 if len(described) > 1 else 1, prefer="threads")(
            delayed(aligned_distances)(picture, *given) for picture in described.clip(0, 1)
        )
        return -_SHARPNESS * np.stack(found)

    def pictures(self) -> dict[str, Figure]:
        figure = Figure(figsize=(len(self._before) * 0.8 + 0.4, 1.8), layout="constrained")
        after = [self.learned["means"][one, -1] / 255 for one in self._before]
        rows = {"before": list(self._before.values()), "after": after}
        for axes, (name, row) in zip(figure.subplots(2), rows.items(), strict=True):
            axes.imshow(np.hstack(row), "gray_r", vmin=0, vmax=1)
            axes.set(ylabel=name, xticks=[], yticks=[])
        return {"means.png": figure}
