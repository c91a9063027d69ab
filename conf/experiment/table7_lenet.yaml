# @package _global_
# The paper's Table 7: LeNet on the same data and budget.
defaults:
  - table7_mobilenet
  - override /model: lenet
