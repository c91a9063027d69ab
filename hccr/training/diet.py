"""What each training batch is made of: stored samples, then traced ones, then made ink."""

from dataclasses import dataclass

from hccr.data.batches import StoredStream, Stream
from hccr.data.traced import traced_copies
from hccr.training.settings import Settings
from hccr.training.task import Task


@dataclass(frozen=True)
class Diet:
    """Rows of a batch, over all devices."""

    size: int
    traced: int
    made: int

    @classmethod
    def of(cls, settings: Settings, task: Task) -> "Diet":
        size = min(settings.data.batch_size, task.epoch_samples(settings))
        made = max(1, round(size * settings.synth.share)) if task.made else 0
        return cls(size, min(round(size * settings.data.traced), size - made), made)

    def real_rows(self, rank: int, world: int) -> int:
        return len(range(rank, self.size - self.made, world))

    def streams(self, task: Task, seed: int) -> list[tuple[Stream, int]]:
        """Those beside the stored samples."""
        streams: list[tuple[Stream, int]] = []
        if self.traced:
            copies = traced_copies(task.train, task.labels)
            streams.append((StoredStream(copies, (seed, 4)), self.traced))
        return [*streams, (task.made, self.made)] if task.made else streams
