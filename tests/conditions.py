"""The same strokes, pictured in the many ways that people have them."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageOps

SIDE = 160


def coverage(strokes, width=4.0, side=SIDE, fill=0.72):
    """An anti-aliased mask of the ink, which spans `fill` of the picture."""
    points = np.concatenate(strokes)
    centre, span = (points.min(0) + points.max(0)) / 2, np.ptp(points, axis=0).max() or 1
    canvas, radius = Image.new("L", (side * 3, side * 3)), width * 1.5
    pen = ImageDraw.Draw(canvas)
    for stroke in strokes:
        line = [tuple(p) for p in ((np.array(stroke) - centre) / span * fill + 0.5) * side * 3]
        pen.line(line, 255, round(2 * radius))
        for x, y in line:
            pen.ellipse((x - radius, y - radius, x + radius, y + radius), 255)
    return canvas.reduce(3)


def inked(strokes, ink=(0, 0, 0), paper=None, **options):
    mask = coverage(strokes, **options)
    page = paper or Image.new("RGB", mask.size, "white")
    page.paste(ink, mask=mask)
    return page


def transparent(strokes, ink):
    picture = Image.new("RGBA", (SIDE, SIDE), ink)
    picture.putalpha(coverage(strokes))
    return picture


def changed(picture, change):
    values = change(np.asarray(picture, float), np.random.default_rng(0))
    return Image.fromarray(values.clip(0, 255).astype(np.uint8))


def pencil(values, random):
    grain = random.uniform(0.2, 0.5, (SIDE, SIDE, 1))
    return 245 - (255 - values) * grain + random.normal(0, 2, values.shape)


def shadow(values, _):
    y, x = np.mgrid[:SIDE, :SIDE] / SIDE
    return values * (0.4 + 0.55 / (1 + np.exp((x + y / 2 - 0.7) * 25)))[..., None]


def speckle(values, random):
    chance = random.random((SIDE, SIDE, 1))
    return np.where(chance < 0.01, 0, np.where(chance > 0.99, 255, values))


def grid(colour, diagonals, width=1):
    paper, last = Image.new("RGB", (SIDE, SIDE), "white"), SIDE - 4
    pen = ImageDraw.Draw(paper)
    pen.rectangle((3, 3, last, last), outline=colour, width=2)
    lines = [(3, SIDE // 2, last, SIDE // 2), (SIDE // 2, 3, SIDE // 2, last)]
    for line in lines + diagonals * [(3, 3, last, last), (3, last, last, 3)]:
        pen.line(line, colour, width)
    return paper


def tight(strokes):
    return inked(strokes).crop(coverage(strokes).getbbox())


def in_corner(strokes):
    page = Image.new("RGB", (1240, 1754), "white")
    page.paste(inked(strokes, side=100, width=2.5), (1110, 30))
    return page


def saved(picture, format, **options):
    file = io.BytesIO()
    picture.save(file, format, **options)
    return Image.open(file)


def turned(strokes):
    exif = Image.Exif()
    exif[0x0112] = 6
    return saved(inked(strokes).rotate(90), "JPEG", exif=exif)


def sixteen_bit(strokes):
    values = np.asarray(inked(strokes).convert("L"), np.uint16) * 200 + 9000
    return saved(Image.fromarray(values), "PNG")


CONDITIONS = {
    "clean": inked,
    "light on dark": lambda s: ImageOps.invert(inked(s)),
    "chalk on green": lambda s: inked(
        s, (235, 235, 225), Image.new("RGB", (SIDE, SIDE), (30, 75, 50))
    ),
    "black on transparent": lambda s: transparent(s, "black"),
    "white on transparent": lambda s: transparent(s, "white"),
    "pencil": lambda s: changed(inked(s, width=3), pencil),
    "red": lambda s: inked(s, (220, 30, 30)),
    "blue": lambda s: inked(s, (30, 60, 200)),
    "hairline": lambda s: inked(s, width=1, side=300),
    "marker": lambda s: inked(s, width=8),
    "cropped tight": tight,
    "corner of a page": in_corner,
    "shadow": lambda s: changed(inked(s, (30, 30, 30)), shadow),
    "colour cast": lambda s: changed(inked(s, (30, 30, 30)), lambda v, _: v * [0.9, 0.7, 0.4]),
    "red 米 grid": lambda s: inked(s, paper=grid((220, 60, 60), True, 2)),
    "green 田 grid": lambda s: inked(s, paper=grid((40, 160, 90), False, 2)),
    "grey 米 grid": lambda s: inked(s, paper=grid((130, 130, 130), True)),
    "pencil in a red grid": lambda s: inked(s, (130, 130, 130), grid((230, 90, 90), True)),
    "speckled": lambda s: changed(inked(s), speckle),
    "EXIF rotation": turned,
    "JPEG": lambda s: saved(inked(s), "JPEG", quality=30),
    "WebP": lambda s: saved(inked(s), "WEBP", quality=50),
    "1-bit BMP": lambda s: saved(inked(s).convert("1", dither=Image.Dither.NONE), "BMP"),
    "palette GIF": lambda s: saved(inked(s, (30, 60, 200)), "GIF"),
    "CMYK TIFF": lambda s: saved(inked(s).convert("CMYK"), "TIFF"),
    "16-bit PNG": sixteen_bit,
}
