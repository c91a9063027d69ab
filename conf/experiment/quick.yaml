# @package _global_
# The most accuracy from ten minutes on two cores.
defaults:
  - override /model: dense
  - override /classifier: components
input: motion
optimizer:
  lr: 0.009
  weight_decay: 0.05
data:
  batch_size: 256
  pens: 0.06
augment:  # so short a run gains nothing from strong deformations
  rotation: 2
  shear: 0.04
  elastic: 0
  reversal: 0.22
  shuffle: 0.2
  shape_only: 0.08
trainer:
  max_time: "00:00:10:00"
  label_smoothing: 0
  validations: 2
