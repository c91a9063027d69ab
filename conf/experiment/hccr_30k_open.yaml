# @package _global_
# The second half. Give init=, the run of the first.
charset: 30k
seed: 1
schedule:
  init_scale: 0.4
data:
  batch_size: 256
synth:
  share: 1
  weights: {gb2312-1: 4, ascii: 6, symbols: 6}
  prior: {gb2312-1: 2.5, gb2312: 1, big5: 1, ascii: 2, symbols: 1}
trainer:
  max_steps: 1200
  label_smoothing: 0.05
  validations: 2
