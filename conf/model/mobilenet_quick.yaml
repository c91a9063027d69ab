# The best network that is faster than the default in the search of docs/sweeps.md.
family: mobilenet_v2
first_channels: 16
expansion: 4
sequences: [[16, 1], [32, 1], [64, 1]]  # channels, blocks
last_channels: 128
dense_units: 128
attention: false
