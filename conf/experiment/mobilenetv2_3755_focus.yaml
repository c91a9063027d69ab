# @package _global_
# A second stage for experiment=mobilenetv2_3755. Give init=, the run of the first.
defaults:
  - mobilenetv2_3755
seed: 1
schedule:
  init_scale: 0.6
data:
  batch_size: 256
  focus: 4
trainer:
  max_steps: 7500
