"""Saves and loads checkpoints, as safetensors with JSON metadata so that no pickle is loaded."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, Trainer
from lightning.pytorch.callbacks import EarlyStopping
from torch import Tensor

from hccr.card import check_version
from hccr.errors import Diverged, ModelError
from hccr.models.weights import read_tensors, save_model, write_tensors
from hccr.training.run.clock import Position, RunClock
from hccr.training.run.folder import RunFolder

FORMAT_VERSION = 1


@dataclass
class Checkpoint:
    """The state from which a run resumes.

    `identity` holds what must not change, by the setting's name. `callbacks` holds the state of any
    early stopping.
    """

    network: dict[str, Tensor]
    optimizer: dict[int, dict[str, Tensor]]
    scaler: dict[str, Any]
    position: Position
    terms: list[str]
    identity: dict[str, Any]
    callbacks: dict[str, Any]
    priors: dict[str, str]

    @classmethod
    def load(cls, path: Path) -> "Checkpoint":
        """Read the file that `CheckpointWriter` wrote."""
        tensors, metadata = read_tensors(path)
        check_version(metadata.get("checkpoint_version"), FORMAT_VERSION, path)
        try:
            state = json.loads(metadata["state"], object_hook=_revived)
            scaler, position = state["scaler"], Position(**state["position"])
            later = (dict(state.get(key, {})) for key in ("callbacks", "priors"))
            found = cls({}, {}, scaler, position, state["terms"], dict(state["identity"]), *later)
            for key, tensor in tensors.items():
                owner, name = key.split("/", 1)
                part = (
                    found.optimizer.setdefault(int(owner), {}) if owner.isdigit() else found.network
                )
                part[name] = tensor
        except (KeyError, TypeError, ValueError) as error:
            raise ModelError(f"{path}: damaged checkpoint ({error})") from None
        return found


class CheckpointWriter:
    """Saves a checkpoint `every` so many seconds, and restores the `resumed` one."""

    def __init__(
        self,
        run: RunFolder,
        clock: RunClock,
        identity: dict[str, Any],
        resumed: Checkpoint | None,
        every: float,
    ) -> None:
        self.run, self.clock, self.every = run, clock, every
        self.identity, self._resumed = identity, resumed
        self._saved_at, self._saved_step = clock.position.seconds, clock.position.step

    def restore(self, trainer: Trainer) -> None:
        """Give the optimiser, the loss scaler and early stopping their saved state."""
        if self._resumed is None:
            return
        optimizer = trainer.optimizers[0]
        optimizer.load_state_dict({**optimizer.state_dict(), "state": self._resumed.optimizer})
        for weight, state in optimizer.state.items():
            for name, value in state.items():
                if value.shape == weight.shape:  # fused kernels assume the weight's own layout
                    state[name] = torch.empty_like(weight).copy_(value)
                else:
                    state[name] = value.to(weight.device)
        if self._resumed.scaler:
            trainer.precision_plugin.load_state_dict(self._resumed.scaler)
        for key, callback in _stateful(trainer).items():
            if key in self._resumed.callbacks:
                callback.load_state_dict(self._resumed.callbacks[key])
        self._resumed = None

    def is_due(self) -> bool:
        """Return whether enough time, and at least one step, has passed since the last save."""
        position = self.clock.position
        return position.seconds - self._saved_at >= self.every and position.step > self._saved_step

    def save(self, trainer: Trainer, module: Any) -> None:
        """Write the checkpoint and the weights of `module`, a `HandwritingClassifier`."""
        position = self.clock.position
        self._saved_at, self._saved_step = position.seconds, position.step
        if not trainer.is_global_zero:
            return
        tensors = {f"network/{name}": value for name, value in module.network.state_dict().items()}
        for number, state in trainer.optimizers[0].state_dict()["state"].items():
            tensors |= {f"{number}/{name}": value for name, value in state.items()}
        if not all(tensor.isfinite().all() for tensor in tensors.values()):
            raise diverged("weights", position.step)
        state = {
            "identity": self.identity,
            "position": asdict(position),
            "scaler": trainer.precision_plugin.state_dict(),
            "terms": module.card.terms,
            "priors": module.card.priors,
            "callbacks": {key: one.state_dict() for key, one in _stateful(trainer).items()},
        }
        text = json.dumps(state, default=_plain)
        metadata = {"checkpoint_version": str(FORMAT_VERSION), "state": text}
        write_tensors(self.run.checkpoint, tensors, metadata)
        save_model(self.run.weights, module.network, module.card)


def _stateful(trainer: Trainer) -> dict[str, Callback]:
    """Return the callbacks to save. ModelCheckpoint's state would have it delete files."""
    callbacks = trainer.callbacks  # type: ignore[attr-defined]
    return {one.state_key: one for one in callbacks if isinstance(one, EarlyStopping)}


def _plain(value: Any) -> Any:
    return {"tensor": value.tolist()} if isinstance(value, Tensor) else None


def _revived(value: dict[str, Any]) -> Any:
    return torch.tensor(value["tensor"]) if value.keys() == {"tensor"} else value


def diverged(what: str, step: int) -> Diverged:
    """Return the error for a run whose `what` is no longer a number."""
    return Diverged(
        f"The {what} became NaN or infinite by step {step:,}. The last good checkpoint, if any, "
        "is kept: lower optimizer.lr and add resume=true."
    )
