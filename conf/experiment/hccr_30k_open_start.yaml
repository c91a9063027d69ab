# @package _global_
# The first part of hccr-30k-open's recipe. Fewer classes get the network going sooner.
charset: gb2312-1
input: orientation
model:
  sequences: [[32, 1], [64, 3], [128, 4]]
data:
  batch_size: 128
synth:
  share: 1
  mean_samples: 0
optimizer:
  lr: 0.016
  weight_decay: 0.04
trainer:
  max_steps: 4800
  label_smoothing: 0.05
  validations: 4
