# @package _global_
# The recipe of the shipped hccr-30k; exports/README.md has the whole command.
charset: 30k
input: orientation
optimizer:
  lr: 0.016
  weight_decay: 0.04
schedule:
  init_scale: 0.25
data:
  batch_size: 256
  traced: 0.12
synth:
  share: 0.45
  weights: {ascii: 6, symbols: 6}
  prior: {gb2312-1: 2.5, gb2312: 1, big5: 1, ascii: 2, symbols: 1}
trainer:
  max_steps: 3200
  label_smoothing: 0.05
  validations: 3
