"""Finds the ink in a picture of one character."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from skimage.filters import threshold_otsu

from hccr.errors import DataError

_WORKING_SIDE = 96


def find_ink(picture: Image.Image) -> NDArray[np.bool_]:
    scale = _WORKING_SIDE / max(picture.size)
    size = (max(1, round(picture.width * scale)), max(1, round(picture.height * scale)))
    grey = np.asarray(picture.convert("L").resize(size, Image.Resampling.BICUBIC))
    if np.ptp(grey) < 8:
        raise DataError("no ink: the picture is blank")
    dark = grey <= threshold_otsu(grey)
    return dark if dark.mean() <= 0.5 else ~dark
