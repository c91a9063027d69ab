# @package _global_
# A component classifier on 29,682 classes, from real and synthetic ink. shipped_30k adds the data.
defaults:
  - override /model: dense
  - override /classifier: components
charset: 30k-plus
input: motion
prior: everyday
model:
  sequences: [[48, 1], [64, 4], [128, 3], [192, 1]]
classifier:
  absent: 4
optimizer:
  lr: 0.008
  weight_decay: 0.04
data:
  batch_size: 512
  pens: 0.2
  twins: true
augment:
  reversal: 0.16
  shuffle: 0.2
  shape_only: 0.08
  unfinished: 0.05
  omission: 0.01
synth:
  share: 0.3
  whole: 0.25
  weights: {gb2312: 2, big5: 2, simple: 12, near-twins: 50, ascii: 12, symbols: 8, kana: 8, bopomofo: 8}
  fluency: {gb2312-1: 1, big5-1: 0.4, jis-1: 0.4, 30k-plus: 0.15}
trainer:
  label_smoothing: 0
