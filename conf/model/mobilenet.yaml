# A small member of the paper's family, sized to train on two cores.
family: mobilenet_v2
first_channels: 16
expansion: 2
sequences: [[32, 1], [64, 1], [128, 2]]  # channels, blocks
last_channels: 128
dense_units: 128
attention: false
