"""Records which validation samples each trial reads right, for intervals and comparisons."""

import hashlib
import zipfile
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hccr.card import Card
from hccr.console import log, quietly
from hccr.data.labelled import labelled_samples
from hccr.data.pack import read_task
from hccr.data.settings import SynthSettings
from hccr.data.splits import Subset
from hccr.data.task import assemble_task
from hccr.errors import HccrError
from hccr.evaluation.intervals import Difference, paired_difference
from hccr.evaluation.predictions import Predictions
from hccr.runtime.scorer import open_scorer
from hccr.storage import staged
from hccr.sweep.analysis import Row
from hccr.sweep.folder import SweepFolder
from hccr.sweep.trials import settings_of


@dataclass(frozen=True)
class Answers:
    """A trial's results on its validation samples, and a hash that identifies those samples.

    `ranks` and `writers` are [samples], as in `Predictions`. A rank of 0 is a right answer.
    """

    ranks: NDArray[np.uint8]
    writers: NDArray[np.int32]
    samples: str

    def against(self, other: "Answers") -> Difference | None:
        """Compare the two, or return None if they were validated on different samples."""
        if self.samples != other.samples:
            return None
        return paired_difference(self.ranks == 0, other.ranks == 0, self.writers)


def answers_of(folder: SweepFolder, row: Row) -> Answers | None:
    """Score a trial once, and keep the result in its folder. Return None if that cannot be done."""
    path = folder.trial_folder(row["trial"]) / f"answers-{row['round']}-{row.get('steps')}.npz"
    with suppress(OSError, ValueError, KeyError, zipfile.BadZipFile), np.load(path) as kept:
        return Answers(kept["ranks"], kept["writers"], str(kept["samples"]))
    log.info(f"Scoring trial {row['trial']} for its intervals.")
    try:
        scorer = open_scorer(folder.run(row["trial"]))
        with quietly():  # the trial's own log has the notices about its data
            samples = _validation(folder, row["trial"], scorer.card)
        if samples is None:
            return None
        found = Predictions.of(scorer, samples)
    except (HccrError, OSError) as error:
        log.warning(f"Trial {row['trial']} gets no interval: {error}")
        return None
    labels = ascii([found.labels[one] for one in samples.classes]).encode()
    digest = hashlib.sha256(samples.digests().tobytes() + labels).hexdigest()
    with staged(path) as new:
        np.savez_compressed(new, ranks=found.ranks, writers=found.writers, samples=digest)
    return Answers(found.ranks, found.writers, digest)


def _validation(folder: SweepFolder, number: int, card: Card) -> Subset | None:
    """Return a trial's validation samples, or None if they are synthetic."""
    data = settings_of(folder.trial(number).overrides).data
    if not (data.path or data.pack or data.val):
        return None
    gather = read_task if data.pack else assemble_task
    plain = replace(data, classes=None, traced=0, extra=None)
    if not (data.path or data.pack):  # trained on synthetic ink, but validated on real ink
        return labelled_samples(
            data.val or [], card.labels, data.skip_bad, None, card.reads_pixels, data.conventions
        )
    return gather(plain, SynthSettings(), card.labels, card.reads_pixels).val
