# @package _global_
defaults:
  - table7_mobilenet
input: orientation
