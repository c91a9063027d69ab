# The paper's optimiser: SGD with Nesterov momentum.
name: sgd
lr: 0.1
momentum: 0.9
weight_decay: 0.00004
