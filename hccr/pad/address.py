"""Remembers where a pad was served, so that an open tab works again after a restart."""

import hashlib
import json
import os
import secrets
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from hccr.storage import cache_folder

DEFAULT_PORT = 8750
_TOKEN_SECONDS = 24 * 3600


def _new_token() -> str:
    # Lower case and no look-alikes, since it is typed on a phone: 79 bits.
    return "".join(secrets.choice("abcdefghjkmnpqrstuvwxyz23456789") for _ in range(16))


@dataclass
class Address:
    """A pad's port, and the secret path that it has on a network, with the time that was made."""

    port: int = DEFAULT_PORT
    token: str = field(default_factory=_new_token)
    made: float = field(default_factory=time.time)

    @classmethod
    def last_of(cls, samples: Path) -> "Address":
        """Return the address that the pad for this file last had. A day-old token is replaced."""
        with suppress(OSError, ValueError, TypeError):
            last = cls(**json.loads(_note(samples).read_bytes()))
            return last if time.time() - last.made < _TOKEN_SECONDS else cls(last.port)
        return cls()

    def remember_for(self, samples: Path) -> None:
        """Note the address in the cache, where only this user can read it."""
        with suppress(OSError):  # a read-only cache only costs the same address next time
            _note(samples).touch(0o600)
            _note(samples).write_text(json.dumps(asdict(self)))


def _note(samples: Path) -> Path:
    name = hashlib.sha256(os.fsencode(samples.resolve())).hexdigest()[:20]
    return cache_folder("pads") / f"{name}.json"
