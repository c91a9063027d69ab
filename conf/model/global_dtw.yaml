# Ogata et al.: DTW over ordered global features. See docs/baselines/global_dtw.md.
family: global_dtw
selection: ordered  # by constrained AdaBoost; or f_ratio; or unordered, which needs band=0
features: 39  # of each sub-class and start, at most 39
starts: 5
subclasses: 2.4  # a class, on average
band: 3  # points that DTW may move each end of a feature; 0 for no DTW
shortlist: 40  # references nearest point by point; 0 for all
deslant: 0.7  # the share of a character's lean that is removed; the paper removes none
