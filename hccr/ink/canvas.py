"""The constants of the picture that networks see. Stored models depend on every one of them."""

SIZE = 48  # pixels on each side of the canvas
PIXELS_PER_SIGMA = 10.5  # the ink's standard deviation along its long axis, once normalised
# Ink is drawn as this many drops: evenly spaced points along the strokes, each with equal ink.
DROPS = 768
# Extra ink at each end of a stroke, in pixels of path, so that a dot shows.
CAP = 0.75
# A stroke end's weight in the moments, in sides of the bounding box. It matters only for dots.
END_WEIGHT = 1e-4
# The short axis counts as at least this share of the long one, so that 一 stays flat.
MIN_ASPECT = 0.2
TINY = 1e-12
# The pen's whole path, with its moves between strokes, is drawn as this many drops.
PATH_DROPS = 512
# Ordinary writing travels right and down. Where the strokes' net travel that way is under this
# share of their length, the motion planes are left blank and the model reads the shape alone.
LEAST_ADVANCE = 0.05

# A picture is kept as its ink's darkness in a square of CROP pixels. Its edges are found on a
# canvas of FINE pixels, and then pooled to SIZE.
CROP, FINE = 64, 2 * SIZE

# The choices of `input=`, and how many planes each has. `pixels` has the four orientation planes,
# of a pen's path or of a picture's edges, and then a picture's grey values. `direction` has those
# four, and then the pen's travel along x and along y, from -1 to 1. `motion` has the five of
# `pixels`, and then the pen's whole path as it goes right, down, left and up.
PLANES = {"picture": 1, "orientation": 4, "pixels": 5, "direction": 6, "motion": 9}
PIXEL_INPUTS = ("pixels", "motion")  # these read a picture's grey values
