# @package _global_
# The recipe of the shipped mobilenetv2-3755: the paper's Table 4, at a size for two cores.
charset: gb2312-1
model:
  sequences: [[32, 1], [64, 3], [128, 4]]
optimizer:
  lr: 0.016
  weight_decay: 0.04
schedule:
  warmup: 0.02
data:
  batch_size: 192
trainer:
  max_steps: 7500
  label_smoothing: 0.05
  validations: 12
