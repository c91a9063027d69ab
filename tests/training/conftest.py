import pytest

from hccr.training.module import RecognitionModule


@pytest.fixture
def at_step(monkeypatch):
    """Calls `action(loss)` once, in the given step of the next run."""

    def arrange(step, action):
        original = RecognitionModule.training_step

        def training_step(self, batch, index):
            loss = original(self, batch, index)
            if index + 1 < step:
                return loss
            monkeypatch.setattr(RecognitionModule, "training_step", original)
            return action(loss)

        monkeypatch.setattr(RecognitionModule, "training_step", training_step)

    return arrange
