# The paper's baseline, 15 MiB at 30,000 classes.
family: lenet
channels: [32, 64, 64]
kernels: [5, 3, 3]
dense_units: 128
