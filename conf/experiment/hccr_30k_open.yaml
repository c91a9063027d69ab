# @package _global_
# Part two, on 30,000 classes. Give init=, a run of hccr_30k_open_start.
charset: 30k
seed: 1
optimizer:
  lr: 0.016
  weight_decay: 0.04
schedule:
  init_scale: 0.5
data:
  batch_size: 256
synth:
  share: 1
  weights: {gb2312-1: 10, gb2312: 2, big5: 2, ascii: 10, symbols: 8}
  prior: {gb2312-1: 2.5, gb2312: 1, big5: 1, ascii: 2, symbols: 1}
trainer:
  max_steps: 2400
  label_smoothing: 0.05
  validations: 1
