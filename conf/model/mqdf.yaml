# Direction features, LDA and a modified quadratic discriminant. See docs/baselines/mqdf.md.
family: mqdf
dimensions: 160  # after LDA
axes: 40  # principal axes kept for each class
minor_variance: 0.8  # of the other axes, as a share of the mean variance
shortlist: 100  # classes with the nearest means
directed: null  # use the pen's direction; left out, unless the training data has pictures
