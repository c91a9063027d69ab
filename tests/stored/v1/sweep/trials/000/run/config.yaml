format_version: 1
output: sweep/trials/000/run
resume: true
init: null
seed: 0
charset: digits
input: picture
data:
  path: null
  val: null
  val_fraction: 0.05
  classes: null
  per_class: null
  batch_size: 128
  focus: 0.0
  traced: 0.0
  withhold: 0
  workers: null
  skip_bad: false
  terms: null
synth:
  share: 0.0
  glyphwiki: null
  centre_lines: null
  fonts: null
  splice: true
  mean_samples: 8
  weights: {}
  prior: {}
augment:
  rotation: 3.0
  shear: 0.08
  elastic: 0.9
schedule:
  warmup: 0.03
  init_scale: 0.2
trainer:
  max_steps: null
  max_epochs: 10.0
  max_time: null
  label_smoothing: 0.1
  accelerator: auto
  devices: 1
  num_nodes: 1
  precision: auto
  fast: true
  compile: null
  validations: 8
  val_samples: 2048
  log_every: 50
  checkpoint_seconds: 120.0
optimizer:
  name: muon
  lr: 0.02
  momentum: 0.9
  weight_decay: 0.02
model:
  family: mqdf
  dimensions: 160
  axes: 40
  minor_variance: 0.8
  shortlist: 100
  directed: null
