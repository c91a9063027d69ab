# @package _global_
# The second half of mobilenetv2-3755's recipe. Give init=, the run of the first half.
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
