# @package _global_
# A hundred common characters, simulated from a font.
trainer:
  max_steps: 400
  max_time: "00:00:02:00"
  validations: 4
