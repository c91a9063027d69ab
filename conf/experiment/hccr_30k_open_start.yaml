# @package _global_
# The first half of a recipe with made ink alone, not yet run in full. Fewer classes get the
# network going sooner.
charset: gb2312-1
input: orientation
data:
  batch_size: 128
synth:
  share: 1
  mean_samples: 0
trainer:
  max_steps: 3000
  label_smoothing: 0.05
  validations: 2
