import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from scipy.ndimage import gaussian_filter

from hccr.errors import DataError
from hccr.ink import Ink, Sample
from hccr.ink.paper import darkness_against_paper
from hccr.ink.picture import find_crop
from hccr.ink.raster_cpu import rasterise
from tests.conditions import CONDITIONS
from tests.writing import SHAPES, picture

# Separate parts and dots, which must survive what removes specks and grids.
DOTTED = [
    [(12, 15), (22, 25)],
    [(8, 42), (18, 50)],
    [(10, 90), (24, 66)],
    [(38, 42), (92, 38)],
    [(66, 8), (64, 92)],
]
CHARACTERS = {"汁": DOTTED, **{label: SHAPES[label] for label in "三口十"}}


def seen(ink):
    image = gaussian_filter(rasterise(ink.in_unit_box()[None])[0, 0], 1.2)
    return image / np.linalg.norm(image)


@pytest.mark.parametrize("condition", CONDITIONS)
def test_the_network_sees_the_strokes_and_nothing_else(condition):
    for label, strokes in CHARACTERS.items():
        traced = Sample(CONDITIONS[condition](strokes)).to_ink()
        assert (seen(traced) * seen(Ink.from_strokes(strokes))).sum() > 0.88, label


@pytest.mark.parametrize("mode", ["L", "RGBA", "I;16"])
@pytest.mark.parametrize("size", [(1, 1), (64, 64), (900, 2)])
def test_a_blank_picture_is_refused(mode, size):
    with pytest.raises(DataError, match="blank"):
        Sample(Image.new(mode, size)).to_ink()


def test_noise_of_any_shape_gives_ink_or_a_clear_error():
    random, traced = np.random.default_rng(0), 0
    for height, width in random.choice([1, 2, 3, 9, 50, 500], (25, 2)):
        pixels = (random.random((height, width, 3)) ** random.choice([0.1, 1, 50]) * 255).astype(
            "u1"
        )
        try:
            traced += np.isfinite(Sample(Image.fromarray(pixels)).to_ink().points).all()
        except DataError as error:
            assert "blank" in str(error)
    assert traced > 10


def test_show_saves_a_sheet_but_never_over_a_users_picture(hccr, onnx_file, tmp_path):
    picture(SHAPES["十"]).save(scan := tmp_path / "scan.png")
    command = ["recognize", scan, "--model", onnx_file, "--show"]
    for _ in range(2):
        hccr(*command, tmp_path / "seen.png")
    assert np.asarray(Image.open(tmp_path / "seen.png"))[48:52, 30].min() < 200
    assert "own input" in hccr.refusal(*command, scan)
    assert Image.open(scan).tobytes() == picture(SHAPES["十"]).tobytes()


@pytest.mark.parametrize("shape", [(3, 70, 45), (1, 9, 30), (1, 1, 1)])
def test_the_paper_is_the_closing_of_a_picture(shape):
    planes = np.random.default_rng(0).random(shape, np.float32) ** 4
    paper = ndimage.grey_closing(ndimage.uniform_filter(planes, (1, 2, 2)), (1, 21, 21))
    wanted = (1 - (planes + 0.05) / (paper + 0.05)).clip(0)
    np.testing.assert_allclose(darkness_against_paper(planes), wanted, atol=1e-6)


def test_a_crop_loses_its_speckle_and_keeps_its_dots():
    crop = find_crop(CONDITIONS["speckled"](DOTTED))
    assert ndimage.label(crop > 40, np.ones((3, 3)))[1] == 4
