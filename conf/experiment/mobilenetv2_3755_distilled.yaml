# @package _global_
# The recipe of the shipped mobilenetv2-3755: the paper's family, taught by hccr-30k.
charset: gb2312-1
teacher: hccr-30k
model:
  sequences: [[32, 1], [64, 3], [128, 6], [256, 2]]
  last_channels: 256
  dense_units: 256
optimizer:
  lr: 0.012
  weight_decay: 0.04
schedule:
  warmup: 0.02
data:
  batch_size: 384
trainer:
  label_smoothing: 0
