format_version: 1
output: run
resume: false
init: null
seed: 0
charset: digits
input: picture
data:
  path: null
  val: null
  val_fraction: 0.05
  batch_size: 16
  workers: null
  skip_bad: false
  terms: null
augment:
  rotation: 3.0
  shear: 0.08
  elastic: 0.9
schedule:
  warmup: 0.03
  init_scale: 0.2
trainer:
  max_steps: 60
  max_epochs: null
  max_time: null
  label_smoothing: 0.1
  accelerator: auto
  devices: 1
  num_nodes: 1
  precision: auto
  fast: true
  compile: null
  validations: 0
  val_samples: 2048
  log_every: 50
  checkpoint_seconds: 120.0
optimizer:
  name: muon
  lr: 0.02
  momentum: 0.9
  weight_decay: 0.02
model:
  family: mobilenet_v2
  first_channels: 8
  expansion: 2
  sequences:
  - - 16
    - 1
  - - 16
    - 1
  - - 16
    - 1
  - - 16
    - 1
  last_channels: 16
  dense_units: 16
  attention: false
