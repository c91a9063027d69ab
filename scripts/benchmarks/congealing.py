"""Li et al.'s experiments: 80 classes by structure, the four entropies, and noise."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from benchmarks.methods import right, trained
from hccr import charsets
from hccr.baselines.congealing.entropy import RELATIONS
from hccr.cli.shared import print_table
from hccr.data.cache import open_store
from hccr.data.splits import in_charset

# As many of each as the paper has, with all that it names; the rest are common characters.
STRUCTURES = {
    "single": "了大不人上子下也小",
    "left and right": "阿的和伴体他们到说时地就那得以但能对行你好作种经法动",
    "upper and lower": "宝安名奋备是要家学多当定然前客实意答想看笑写早思",
    "surrounded": "边国同团因这过道问还进间",
    "framework": "为我中来年出事面两",
}
_NOISY = "的中国和安我名同不大"


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("train")
    parser.add_argument("test")
    parser.add_argument("--relations", nargs="+", choices=RELATIONS, default=["gaussian"])
    parser.add_argument("--random", action="store_true", help="80 random classes of level 1")
    parser.add_argument("--means", type=Path, help="draw mean pictures before and after")


def run(options: Namespace) -> None:
    stores = [open_store([path]) for path in (options.train, options.test)]
    labels, structures = list("".join(STRUCTURES.values())), STRUCTURES
    if options.random:
        shared = set(charsets.load("gb2312-1")).intersection(*(store.labels for store in stores))
        labels = np.random.default_rng(0).permutation(sorted(shared))[: len(labels)].tolist()
        structures = {}
    train, test = (in_charset(store, labels)[0] for store in stores)
    train, test, rows = train.at_most_each(20), test.at_most_each(10), []
    chars = np.array(labels)[test.classes]
    for relation in options.relations:
        at_test = {"test_relation": relation} if relation == "shannon" else {}
        method, seconds = trained("congealing", labels, train, relation=relation, **at_test)
        pictures = method.describe(test.points())
        hits, each = right(method, pictures, test.classes)
        parts = [hits, *(hits[np.isin(chars, list(part))] for part in structures.values())]
        rows.append(
            [relation, *(f"{p.mean():.1%}" for p in parts), f"{seconds:.0f}", f"{each:.3f}"]
        )
        if relation != options.relations[0]:
            continue
        if options.means:
            method.pictures()["means.png"].savefig(options.means, dpi=90)
        some, noisy = np.isin(chars, labels[:10] if options.random else list(_NOISY)), []
        for deviation in range(0, 71, 10):
            noise = np.random.default_rng(0).normal(0, deviation / 255, pictures[some].shape)
            hits, _ = right(method, (pictures[some] + noise).astype("f4"), test.classes[some])
            noisy.append([str(deviation), f"{hits.mean():.0%}"])
    print_table(["entropy", "all", *structures, "training s", "s a sample"], rows)
    print_table(["noise, in greys of 255", "top-1"], noisy)
