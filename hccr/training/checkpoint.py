"""Timed, atomic checkpoints: safetensors with JSON metadata, so resuming loads no pickle."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from torch import Tensor, nn

from hccr.card import Card, check_version
from hccr.errors import ConfigError, ModelError, TrainingError
from hccr.models.weights import read_tensors, save_model, write_tensors
from hccr.training.clock import Clock, Position
from hccr.training.run_folder import RunFolder

FORMAT_VERSION = 1


@dataclass
class Checkpoint:
    network: dict[str, Tensor]
    optimizer: dict[int, dict[str, Tensor]]
    scaler: dict[str, Any]
    position: Position
    terms: list[str]

    @classmethod
    def load(cls, path: Path, identity: dict[str, Any]) -> "Checkpoint":
        """`identity` holds what must not have changed, by the setting's name."""
        tensors, metadata = read_tensors(path)
        check_version(metadata.get("checkpoint_version"), FORMAT_VERSION, path)
        try:
            state = json.loads(metadata["state"])
            changed = [key for key, was in state["identity"].items() if identity[key] != was]
            found = cls({}, {}, state["scaler"], Position(**state["position"]), state["terms"])
            for key, tensor in tensors.items():
                owner, name = key.split("/", 1)
                part = (
                    found.optimizer.setdefault(int(owner), {}) if owner.isdigit() else found.network
                )
                part[name] = tensor
        except (KeyError, TypeError, ValueError) as error:
            raise ModelError(f"{path}: damaged checkpoint ({error})") from None
        if changed:
            raise ConfigError(
                f"{path.parent}: cannot resume with a changed {' and '.join(changed)}; to start "
                f"from its weights, use init={path.parent} with a new output"
            )
        return found


class Checkpoints(Callback):
    def __init__(
        self,
        run: RunFolder,
        clock: Clock,
        network: nn.Module,
        card: Card,
        identity: dict[str, Any],
        resumed: Checkpoint | None,
    ) -> None:
        self.run, self.clock, self.network, self.card = run, clock, network, card
        self.identity, self._resumed = identity, resumed
        self._saved_at = clock.position.seconds

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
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
        self._resumed = None

    def on_train_batch_start(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        # Before a step, not after one, so that the history has the last step's validation.
        waited = self.clock.position.seconds - self._saved_at
        if waited > self.clock.settings.trainer.checkpoint_seconds:
            self._save(trainer)

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        self._save(trainer)

    def _save(self, trainer: Trainer) -> None:
        position = self.clock.position
        self._saved_at = position.seconds
        if not trainer.is_global_zero:
            return
        tensors = {f"network/{name}": value for name, value in self.network.state_dict().items()}
        for number, state in trainer.optimizers[0].state_dict()["state"].items():
            tensors |= {f"{number}/{name}": value for name, value in state.items()}
        if not all(tensor.isfinite().all() for tensor in tensors.values()):
            raise diverged("weights", position.step)
        state = {
            "identity": self.identity,
            "position": asdict(position),
            "scaler": trainer.precision_plugin.state_dict(),
            "terms": self.card.terms,
        }
        metadata = {"checkpoint_version": str(FORMAT_VERSION), "state": json.dumps(state)}
        write_tensors(self.run.checkpoint, tensors, metadata)
        save_model(self.run.weights, self.network, self.card)


def diverged(what: str, step: int) -> TrainingError:
    return TrainingError(
        f"The {what} became NaN or infinite by step {step:,}. The last good checkpoint, if any, "
        "is kept: lower optimizer.lr and add resume=true."
    )
