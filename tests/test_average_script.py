import subprocess
from pathlib import Path

import torch

from hccr.models.weights import read_card, read_tensors, write_tensors
from tests.stand_ins import PIXEL_RUN

SCRIPT = Path(__file__).parents[1] / "scripts/average"
WEIGHTS = "model.safetensors"


def average(*words):
    return subprocess.run([SCRIPT, *words], capture_output=True, text=True, check=False)


def test_the_weights_move_that_share_of_the_way_and_keep_both_models_terms(tmp_path):
    own, card = read_tensors(PIXEL_RUN / WEIGHTS)[0], read_card(PIXEL_RUN / WEIGHTS)
    other = {name: 3 * one if one.is_floating_point() else one for name, one in own.items()}
    card.terms = ["For research only"]
    (tmp_path / "other").mkdir()
    write_tensors(tmp_path / "other" / WEIGHTS, other, card.to_metadata())
    done = average(tmp_path / "mixed", PIXEL_RUN, tmp_path / "other", "0.25")
    assert done.returncode == 0, done.stderr
    for name, found in read_tensors(tmp_path / "mixed" / WEIGHTS)[0].items():
        torch.testing.assert_close(
            found, 1.5 * own[name] if found.is_floating_point() else own[name]
        )
    assert "For research only" in read_card(tmp_path / "mixed" / WEIGHTS).terms


def test_another_network_is_refused(tmp_path):
    done = average(tmp_path / "mixed", PIXEL_RUN, "hccr-30k-open", "0.5")
    assert done.returncode == 1 and "another network" in done.stderr
    assert not (tmp_path / "mixed").exists()
