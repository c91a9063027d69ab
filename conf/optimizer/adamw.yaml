name: adamw
lr: 0.008
momentum: 0.9
weight_decay: 0.02
