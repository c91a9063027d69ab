# @package _global_
# The baseline of the comparisons in docs/results.md. The others change one thing each.
trainer:
  max_epochs: 4
  validations: 0
