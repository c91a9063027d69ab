# @package _global_
# A MobileNetV2 on synthetic ink alone, part one. Fewer classes get the network going sooner.
# components_30k_open gives a better model.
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
