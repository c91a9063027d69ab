# The paper's Table 1 and section 4.1. A value is a list to choose from, or a range.
network:
  expansion: [2, 4, 6, 8]
  sequences: [3, 4, 5]  # how many
  longest_sequence: [2, 4, 6, 8, 10]  # each one's length is uniform from 1 to this
  channels: [32, 48, 64, 96, 128, 256]
  channel_window: 3  # a sequence takes one of the first this many that are no fewer than the last
  first_channels: [16, 24, 32, 48]
  last_channels: [128, 256]
  dense_units: [0, 128, 256]
optimizer: sgd
train:  # any settings of `hccr train`
  optimizer:
    lr: {low: 0.01, high: 0.1, log: true}
  data:
    batch_size: {low: 250, high: 1000}
