# The paper's rules at sizes that a CPU can search, with the default optimiser and batch.
network:
  expansion: [2, 4]
  sequences: [3, 4]
  longest_sequence: [1, 2, 4]
  channels: [16, 32, 48, 64, 96, 128]
  channel_window: 3
  first_channels: [16, 32]
  last_channels: [128, 256]
  dense_units: [0, 128, 256]
optimizer: muon
train:
  optimizer:
    lr: {low: 0.01, high: 0.04, log: true}
