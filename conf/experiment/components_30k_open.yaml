# @package _global_
# The recipe of components_30k, on synthetic ink alone. shipped_30k_open adds the sources.
defaults:
  - components_30k
classifier:
  own_charset: gb2312-1
data:
  pens: 0.36
augment:  # light, since synthetic hands vary already
  rotation: 2
  shear: 0.05
  elastic: 0.4
  shape_only: 0.04
synth:
  share: 1
  whole: 0
  weights: {gb2312-1: 16, gb2312: 3, big5-1: 6, big5: 2, jis-1: 6, simple: 36, near-twins: 250, ascii: 16, symbols: 10, kana: 8, bopomofo: 8}
