import signal

import torch
from safetensors.torch import load_file


def assert_same_weights(one, other):
    first, second = (load_file(run / "model.safetensors") for run in (one, other))
    torch.testing.assert_close(first, second, rtol=0, atol=0)


def sending(number):
    return lambda loss: (signal.raise_signal(number), loss)[1]
