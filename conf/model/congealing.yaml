# Li et al.: class means, aligned by fuzzy entropy. See docs/baselines/congealing.md.
family: congealing
relation: gaussian  # in training: linear, gaussian, triangular (Equations 7 to 9), or shannon
test_relation: linear
sigma: 0.3  # of the gaussian and triangular relations; ink is 1
samples: 20  # of each class
iterations: 15  # and so many mean pictures
test_iterations: 3
blur: 1.2  # pixels
