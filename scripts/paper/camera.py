"""From a canvas's layers to what a scanner or a phone would make of the sheet."""

import cv2
import numpy as np
from numpy.typing import NDArray

from paper.canvas import Canvas, Points, Random, spread

Plane = NDArray[np.float32]
# How much of red, green and blue light each takes away.
_BLACK, _BLUE, _RED = (1, 1, 1), (1, 0.85, 0.35), (0.15, 1, 0.95)
_RULES = [_BLACK] * 4 + [
    _RED,
    _RED,
    _BLUE,
    (1, 0.4, 0.85),
    (0.9, 0.35, 1),
    (0.75, 0.95, 0.45),
    (0.6, 0.95, 1),
    (1, 0.4, 0.1),
]


def photograph(
    canvas: Canvas,
    random: Random,
    size: float,
    sheet: Points | None = None,
    clean: bool = False,
    pencils: float = 0.3,
) -> NDArray[np.uint8]:
    """[height, width, 3]. `size` is the characters', and outside the box `sheet` lies a desk.
    `clean` is as a drawing program saves it. `pencils` is the chance of a faint pencil."""
    shape = canvas.height, canvas.width
    red_pen = random.random() < 0.06 and canvas.coverage("red") is None
    pen = np.array(_RED if red_pen else _BLUE if random.random() < 0.2 else _BLACK)
    pencil = random.random() < pencils
    rules = np.array(_RULES[random.integers(len(_RULES))]) * (
        1 if random.random() < 0.3 else random.uniform(0.2, 1)
    )
    colours = {
        "guides": rules * (1 if random.random() < 0.5 else random.uniform(0.4, 1)),
        "rules": rules,
        "print": np.array(_BLACK) * random.uniform(0.6, 1),
        "ink": pen * (random.uniform(0.2, 0.65) if pencil else min(1, random.uniform(0.7, 1.15))),
        "red": np.array(_RED) * 0.85,
    }
    light = np.ones((*shape, 3), np.float32)
    for layer, colour in colours.items():
        if (covered := canvas.coverage(layer)) is None:
            continue
        if not clean:
            covered = covered * (
                1 - random.uniform(0, 0.45) * _clouds(shape, random, size * spread(random, 0.1, 2))
            )
            if pencil and layer == "ink":
                covered *= 1 - random.uniform(0, 0.5) * random.random(shape, np.float32)
        colour = (colour + random.normal(0, 0.03, 3) * (not clean)).clip(0, 1).astype(np.float32)
        over = covered[..., None] * (1 - colour) + light * (1 - covered[..., None])
        light = over if clean else light * (1 - covered[..., None] * colour)
    if not clean:
        light = _worn(light, canvas, random, size)
    if sheet is not None:
        light = _on_a_desk(light, canvas, random, sheet, clean)
    picture = light if clean else _through_a_lens(light, random, size)
    picture = (picture.clip(0, 1) * 255 + 0.5).astype(np.uint8)
    if random.random() < 0.25:
        picture = picture.mean(2, keepdims=True).astype(np.uint8).repeat(3, 2)
        ink = canvas.coverage("ink")
        dark = (
            ink is not None
            and not (pencil or red_pen)
            and (ink > 0.9).sum() > 0.4 * (ink > 0.3).sum()
        )
        if dark and random.random() < 0.3:  # as an office scanner does
            paper = cv2.morphologyEx(picture, cv2.MORPH_CLOSE, np.ones((25, 25), np.uint8))
            return ((picture > random.uniform(0.7, 0.82) * paper) * 255).astype(np.uint8)
    if not clean and random.random() < 0.6:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(random.integers(40, 95))]
        saved = cv2.imencode(".jpg", picture, quality)[1]
        return np.asarray(cv2.imdecode(saved, cv2.IMREAD_COLOR), np.uint8)
    return picture


def _clouds(shape: tuple[int, int], random: Random, scale: float) -> Plane:
    coarse = random.random([2 + int(side / scale) for side in shape], np.float32)
    return np.asarray(cv2.resize(coarse, shape[::-1]), np.float32)


def _worn(light: Plane, canvas: Canvas, random: Random, size: float) -> Plane:
    """Writing that shows through from the back, smudges and dirt."""
    shape, stain = light.shape[:2], np.zeros(light.shape[:2], np.float32)
    if (back := canvas.coverage("back")) is None and random.random() < 0.3 and min(shape) > 100:
        back = canvas.coverage("ink")
    if back is not None:
        back = np.roll(back[:, ::-1], random.integers(0, 99, 2), (0, 1))
        stain += cv2.GaussianBlur(
            back, (0, 0), size * random.uniform(0.015, 0.04)
        ) * random.uniform(0.03, 0.16)
    if (smudge := canvas.coverage("smudge")) is not None:
        blurred = cv2.GaussianBlur(smudge, (0, 0), size * random.uniform(0.02, 0.07))
        stain += blurred * _clouds(shape, random, size / 6) * random.uniform(0.1, 0.55)
    for _ in range(random.poisson(light.size / 30_000) * (random.random() < 0.4)):
        place = (random.random(2) * shape[::-1]).astype(int).tolist()
        cv2.circle(stain, place, int(random.exponential(0.6)), random.uniform(0.1, 0.7), -1)
    return light * (1 - stain[..., None])


def _on_a_desk(light: Plane, canvas: Canvas, random: Random, sheet: Points, clean: bool) -> Plane:
    shape, inside = light.shape[:2], np.zeros(light.shape[:2], np.uint8)
    corners = canvas.placed(sheet[[[0, 1], [2, 1], [2, 3], [0, 3]]])
    cv2.fillConvexPoly(inside, corners.round().astype(np.int32), 255, cv2.LINE_AA)
    desk = np.ones_like(light) * (random.random() ** 2 * random.uniform(0.5, 1, 3)).astype(
        np.float32
    )
    if not clean:
        grain = cv2.resize(random.random(random.integers(2, 60, 2), np.float32), shape[::-1])
        desk *= 1 - random.uniform(0, 0.5) * grain[..., None]
    return desk + (light - desk) * (inside[..., None] / np.float32(255))


def _through_a_lens(light: Plane, random: Random, size: float) -> Plane:
    shape = light.shape[:2]
    if random.random() < 0.7:
        tint = random.uniform(0.55, 1) * (1 - random.uniform(0, [0.08, 0.15, 0.3]))
        shade = 1 - random.uniform(0, 0.3) * _clouds(shape, random, 150)
        if random.random() < 0.4:
            y, x = np.ogrid[: shape[0], : shape[1]]
            angle, place = random.uniform(0, 7), random.random(2) * shape
            away = (y - place[0]) * np.sin(angle) + (x - place[1]) * np.cos(angle)
            shade *= 1 - random.uniform(0.05, 0.27) * (1 + np.tanh(away / spread(random, 1.5, 40)))
        light = light * shade[..., None] * tint.astype(np.float32)
    if (blur := min(size, 60) * random.uniform(-0.008, 0.028)) > 0.25:
        light = np.asarray(cv2.GaussianBlur(light, (0, 0), blur), np.float32)
    light = light + random.standard_normal((*shape, 1), np.float32) * spread(random, 0.001, 0.015)
    if random.random() < 0.3:
        light += (light - cv2.GaussianBlur(light, (0, 0), random.uniform(1, 2.5))) * random.uniform(
            0.3, 1.2
        )
    return light
