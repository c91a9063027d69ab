"""Lines composed from single characters' strokes, and pictures of them."""

import numpy as np
from PIL import Image

from hccr.ink import Ink
from hccr.ink.drawing import draw, evenly


def compose(characters, random, per_line=None, down=False, slant=3.0, gaps=(0.03, 0.5)):
    """The strokes of all, and for each stroke its character's number. A character keeps its own
    size; gaps are uneven, and the page is turned by up to `slant` degrees."""
    characters = [[np.array(stroke, float) for stroke in one] for one in characters]
    size = np.median([np.ptp(np.concatenate(one), axis=0).max() for one in characters])
    axis, strokes, owners, reached = int(down), [], [], 0.0
    for number, one in enumerate(characters):
        row, place = divmod(number, per_line or len(characters))
        points = np.concatenate(one)
        reached = reached * bool(place) + random.uniform(*gaps) * size
        shift = -(points.min(0) + points.max(0)) / 2
        shift[1 - axis] += size * (random.normal(0, 0.04) + row * (-1.7 if down else 1.7))
        shift[axis] = reached - points[:, axis].min()
        reached += np.ptp(points[:, axis])
        strokes += [stroke + shift for stroke in one]
        owners += [number] * len(one)
    angle = np.radians(random.uniform(-slant, slant))
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) / size
    return [stroke @ turn for stroke in strokes], np.array(owners)


def pictured(strokes, size=90, pen=0.04, margin=0.3):
    """`strokes` are in characters, as `compose` gives them, and so are `pen` and `margin`."""
    points = Ink.from_strokes(strokes).points
    points[:, :2] = (points[:, :2] - points[:, :2].min(0) + margin) * size
    sides = (points[:, :2].max(0) + margin * size).astype(int).tolist()
    return Image.fromarray(255 - draw(points, tuple(sides), pen * size))


def shaken(strokes, amount, random):
    """With a tremor along each stroke and each stroke out of place, by `amount` of a character."""
    dense = [evenly(stroke, 0.08) for stroke in strokes]
    return [s + random.normal(0, amount / 2, s.shape) + random.normal(0, amount, 2) for s in dense]
