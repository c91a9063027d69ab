# @package _global_
# The paper's recipe, for a GPU. It gives ranges for the rate and the batch, and no schedule or
# length: those here are choices, and have not been run to their end.
defaults:
  - override /model: mobilenet_type1
  - override /optimizer: sgd
data:
  batch_size: 256
schedule:
  warmup: 0.01
trainer:
  max_epochs: 40
  validations: 39
  val_samples: 20000
