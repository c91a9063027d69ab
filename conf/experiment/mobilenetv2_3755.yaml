# @package _global_
# A small member of the paper's family on its 3,755 classes, with no teacher.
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
