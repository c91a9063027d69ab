# @package _global_
# Makes hccr-30k from nothing, in a folder that holds sources/ (from scripts/sources), the data sets
# below, and a copy of exports/hccr-30k/withheld.txt.
defaults:
  - components_30k_gpu
classifier:
  absent: 2.5
  margin: 2.5
data:
  path: olhwdb/train
  val: olhwdb/val
  extra: [taiwan/ink/train, taiwan/signs/train, taiwan/common/train, taiwan/big5/train, hwdb100/train]
  extra_shares: [0.01, 0.008, 0.05, 0.02, 0.002]
  withhold_charset: withheld.txt
  skip_bad: true
  pens: 0.12
  terms: >-
    Handwriting by students of National Taipei University of Technology (no licence stated):
    research only
augment:
  rotation: 4
  shear: 0.1
  elastic: 1.0
  slip: 0.13
  wear: 0.3
synth:
  share: 0.25
  weights: {gb2312-1: 5, jis-1: 6, simple: 60, near-twins: 250}
  glyphwiki: sources/dump_newest_only.txt
  centre_lines: sources/hanzi-writer-data
  fonts:
    - sources/TW-Kai-98_1.ttf
    - sources/TW-Kai-Ext-B-98_1.ttf
    - sources/jason3.ttf
    - sources/jason5.woff2
    - sources/setofont.ttf
