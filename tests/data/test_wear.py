"""Pictures that are spoilt as a photo of a practice sheet spoils them."""

import numpy as np
import pytest
import torch

from hccr.data.pens import draw_with_pens
from hccr.data.wear import Wear
from tests.writing import scribbles

COUNT = 400


@pytest.fixture(scope="module")
def clean():
    return torch.from_numpy(draw_with_pens(scribbles(COUNT, 30), np.random.default_rng(0))) / 255


def spoilt(pictures, share):
    return Wear.draw(share, np.random.default_rng(1), COUNT).spoil(pictures, torch.arange(COUNT))


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_that_share_of_the_pictures_is_spoilt_and_the_rest_are_untouched(clean, share):
    changed = (spoilt(clean, share) != clean).flatten(1).any(1)
    assert changed.float().mean() == pytest.approx(share, abs=0.05 if 0 < share < 1 else 0)


def test_a_spoilt_picture_is_still_most_like_its_own_character(clean):
    worn = spoilt(clean, 1)
    assert worn.min() == 0 and worn.amax((1, 2)).allclose(torch.tensor(1.0))
    before, after = (torch.nn.functional.avg_pool2d(x, 8).flatten(1) for x in (clean, worn))
    likeness = torch.corrcoef(torch.cat([before, after]))[COUNT:, :COUNT]
    assert (likeness.argmax(1) == torch.arange(COUNT)).float().mean() > 0.7


def test_wear_breaks_strokes_and_adds_marks_beside_them():
    block = torch.zeros(COUNT, 64, 64)
    block[:, 16:48, 16:48] = 1
    worn = spoilt(block, 1)
    broken = worn[:, 24:40, 24:40].amin((1, 2)) < 0.2
    worn[:, 8:56, 8:56] = 0
    assert 0.3 < broken.float().mean() < 0.85
    assert 0.25 < (worn.amax((1, 2)) > 0.2).float().mean() < 0.5
