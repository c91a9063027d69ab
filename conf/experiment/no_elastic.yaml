# @package _global_
defaults:
  - table7_mobilenet
augment:
  elastic: 0.0
