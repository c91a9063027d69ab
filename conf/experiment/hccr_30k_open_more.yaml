# @package _global_
# Part three, for more fonts. Give init=, a run of hccr_30k_open.
defaults:
  - hccr_30k_open
seed: 2
synth:
  weights: {gb2312-1: 20, gb2312: 3, big5: 2, ascii: 16, symbols: 12}
trainer:
  max_steps: 2200
  validations: 0
