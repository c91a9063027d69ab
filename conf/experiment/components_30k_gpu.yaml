# @package _global_
# The recipe of components_30k, in batches that fill a GPU.
defaults:
  - components_30k
optimizer:
  lr: 0.016
schedule:
  warmup: 0.05
data:
  batch_size: 2048
synth:
  reuse: 8
trainer:
  max_steps: 60000
  log_every: 200
