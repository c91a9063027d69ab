# @package _global_
defaults:
  - paper_type1
  - override /model: mobilenet_type2
