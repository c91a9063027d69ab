# @package _global_
# Makes hccr-30k-open from nothing, in a folder that holds sources/ (from scripts/sources) and
# olhwdb/val, which is only validated on.
defaults:
  - components_30k_open_gpu
classifier:
  margin: 2
data:
  val: olhwdb/val
  pens: 0.3
  terms: >-
    Of these fonts, kouzan-mouhitsu-gyosho is in the public domain, TW-Kai is under Taiwan's Open
    Government Data License 1.0, and the rest are under the SIL Open Font License 1.1. Validation
    writers of CASIA and of National Taipei University of Technology guided the recipe, the priors
    and the scores' scale; none of their samples is in the weights or the int8 calibration
augment:
  rotation: 3
  shear: 0.07
  elastic: 0.6
  slip: 0.1
  wear: 0.15
  reversal: 0.14
  shuffle: 0.14
  shape_only: 0.03
synth:
  glyphwiki: sources/dump_newest_only.txt
  centre_lines: sources/hanzi-writer-data
  running_fonts:
    - sources/LongCang.ttf
    - sources/ZhiMangXing.ttf
    - sources/LiuJianMaoCao.ttf
  fonts:
    - sources/MaShanZheng.ttf
    - sources/Yomogi.ttf
    - sources/ZenKurenaido.ttf
    - sources/jason3.ttf
    - sources/jason4.ttf
    - sources/jason5.woff2
    - sources/jason6.woff2
    - sources/jason8.woff2
    - sources/setofont.ttf
    - sources/YOzRS_.ttf
    - sources/KleeOne-Regular.ttf
    - sources/kouzan-mouhitsu-gyosho.ttf
    - sources/TW-Kai-98_1.ttf
    - sources/TW-Kai-Ext-B-98_1.ttf
