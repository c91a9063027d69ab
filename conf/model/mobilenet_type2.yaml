# The paper's Table 3.
family: mobilenet_v2
first_channels: 24
expansion: 4
sequences: [[32, 7], [64, 8], [96, 4]]  # channels, blocks
last_channels: 128
dense_units: 0  # global average pooling
attention: false
