# Dong et al.: a distance that is a weighted sum of simple ones. See docs/baselines/metchar.md.
family: metchar
selection: hybrid  # or exhaustive, greedy
threshold: 0.55  # hybrid drops components whose own pairwise accuracy is lower
iterations: 8
learning_rate: 2.0
metric_classes: 10  # the weights are learned on this many classes
metric_samples: 30  # of each
