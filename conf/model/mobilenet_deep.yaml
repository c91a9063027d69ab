# The most accurate network in the search of docs/sweeps.md.
family: mobilenet_v2
first_channels: 32
expansion: 2
sequences: [[32, 2], [48, 4], [96, 2]]  # channels, blocks
last_channels: 128
dense_units: 128
attention: false
