# The best network under 2 MiB in the search of docs/sweeps.md.
family: mobilenet_v2
first_channels: 16
expansion: 4
sequences: [[48, 1], [48, 1], [64, 1], [96, 1]]  # channels, blocks
last_channels: 256
dense_units: 128
attention: false
