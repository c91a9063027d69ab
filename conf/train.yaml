# The settings of `hccr train`. Override any of them on the command line, as in data.batch_size=256.
defaults:
  - _self_
  - model: mobilenet
  - classifier: linear
  - optimizer: muon
  - trainer: null  # cpu, gpu, ddp or mps
  - logger: tensorboard  # csv, mlflow, wandb, none, or [several]
  - callbacks: none  # early_stopping, model_checkpoint, lr_monitor, or [several]
  - experiment: null

output: null  # the run's folder; left out, a new one under runs/
resume: false
init: null  # a run or a shipped model to fine-tune
teacher: null  # one to distil from; the student inherits its terms
seed: 0
charset: null  # a name or a text file; left out, the labels in the data and those of init
# orientation: a plane for each slope of a stroke; pixels: those, and grey pictures; direction: those
# four, and which way the pen went; motion: the planes of pixels, and the pen's whole path
input: picture
prior: flat  # that the model answers under: everyday, simplified, traditional or flat

data:
  path: null  # a file, a folder or [several]; left out, synthetic ink alone
  pack: null  # a file from `hccr prepare`, in place of the source files; it brings its settings
  extra: null  # [further data sets], each with classes and writers of its own
  extra_shares: null  # [of each batch, one for each]; left out, in proportion to their sizes
  val: null  # the same; left out, a part of data.path
  val_fraction: 0.05  # of the writers, or of the samples where writers are unknown
  classes: null  # use only this many, a fixed random part of the charset
  per_class: null  # train on at most this many samples of each
  batch_size: 128  # over all devices
  focus: 0  # with init=, draw the samples that it finds hard more often; 4 suits a long run
  traced: 0  # share of each batch that is pen ink drawn thick and traced, as a picture would be
  pens: null  # with input=pixels or motion, the share of strokes drawn as pictures; left out, 0.25
  twins: false  # true trains a label outside the charset as its plain twin: Ａ as A
  withhold: 0  # classes whose real samples go unused, to measure characters that have none
  withhold_charset: null  # and these: a name or a text file
  workers: null  # that write synthetic ink, for each device; left out, none for the CPU, else by the cores
  skip_bad: false  # true counts bad files and goes on
  y_up: false  # true for strokes whose y points up
  encoding: null  # of names in archives and of legacy text, as in big5; left out, guessed
  terms: null  # what the data's licence allows; kept in the model

synth:  # synthetic ink, for classes that have no real samples; see docs/rare.md
  share: 0  # of each batch; above 0 turns the rest of this on
  glyphwiki: null  # GlyphWiki's dump
  centre_lines: null  # a folder, a file or [several]
  fonts: null  # a font or [several]
  running_fonts: null  # the same, in running script; also cut into parts for other characters
  splice: true  # with glyphwiki, build characters from parts of the real samples
  whole: 0  # share that is never spliced, but follows a font or centre-lines
  reuse: 1  # batches that each sample serves, deformed anew; a GPU needs about 8 to stay busy
  mean_samples: 8  # with classifier=linear: of each class, averaged into its weights at the end
  weights: {}  # charset: how many times as often its classes are written
  fluency: {}  # charset: the share of its hanzi's samples that may be hasty; the rest are written with care
  prior: {}  # with classifier=linear; charset: the log-odds that its classes get over the others

finetune:  # with init=
  keep_classes: null  # keep all of that model's classes; left out, unless charset or data.classes is set
  freeze_norm: null  # keep batch norm's statistics; left out, if the data has few samples or classes
  full_rate_samples: 5000  # the rate is lowered with fewer real ones, or with few classes; 0 never does

distill:  # with teacher=
  weight: 0.7  # its share of the loss
  temperature: 2.0

augment:  # four standard deviations, and then shares of the samples; 0 turns one off
  rotation: 3.0  # degrees
  shear: 0.08
  elastic: 0.9  # pixels
  slip: 0.0  # how far each move of the pen misses its aim, as a share of its length
  reversal: 0.0  # some of their strokes run backward; for input=direction or motion
  shuffle: 0.0  # their strokes come in another order; for input=motion
  shape_only: 0.0  # their motion planes are blank; for input=motion
  unfinished: 0.0  # their last strokes are missing
  omission: 0.0  # one short stroke is missing
  wear: 0.0  # pictures are spoilt as in a photo of a practice sheet

schedule:  # the learning rate climbs to optimizer.lr, then falls straight to 0 at the limit
  warmup: 0.03  # share of the run
  init_scale: 0.2  # multiplies optimizer.lr when init= is given

trainer:  # add any other argument of Lightning's Trainer, as in +trainer.gradient_clip_val=1
  max_steps: null  # the first limit reached ends the run; with none, 10 epochs
  max_epochs: null
  max_time: null  # DD:HH:MM:SS
  label_smoothing: null  # left out, 0.1; but 0 to fine-tune a component classifier, or on few classes
  accelerator: auto  # cuda if there is one, else cpu; or mps
  devices: 1  # on each node; -1 for all GPUs, or their numbers as in [0,1]
  num_nodes: 1
  precision: auto  # or 32-true, bf16-mixed, 16-mixed
  fast: true  # false runs plain eager fp32
  compile: null  # torch.compile; left out, on for a GPU and off for the CPU
  validations: 8  # spread over the run, besides the full one at the end
  val_samples: 2048  # in each of those
  log_every: 50  # steps
  checkpoint_seconds: 120
