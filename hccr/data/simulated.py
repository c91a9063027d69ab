"""The data that `hccr train` uses when it is given none."""

import hashlib
from pathlib import Path

from hccr.data.cache import cached_store
from hccr.data.store import Store, write_store
from hccr.synth import simulate
from hccr.synth.fonts import DEFAULT_FONT_TERMS

_WRITERS = 60


def simulated_store(labels: list[str]) -> Store:
    def write(folder: Path) -> None:
        records = ((s.to_ink(), s.label, s.writer) for s in simulate(labels, _WRITERS))
        write_store(folder, records, [DEFAULT_FONT_TERMS], [])

    return cached_store("font-" + hashlib.sha256(ascii(labels).encode()).hexdigest()[:32], write)
