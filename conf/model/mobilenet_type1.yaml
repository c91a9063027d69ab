# The paper's Table 2.
family: mobilenet_v2
first_channels: 16
expansion: 8
sequences: [[64, 4], [64, 4], [64, 4], [96, 2]]  # channels, blocks
last_channels: 128
dense_units: 128
attention: false
