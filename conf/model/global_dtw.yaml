# Ogata et al.: DTW over ordered global features. See docs/baselines/global_dtw.md.
family: global_dtw
selection: ordered  # by constrained AdaBoost; or f_ratio; or unordered, which needs band=0
features: 30  # of each sub-class and start, at most 39
starts: 5
combine: mean  # of a reference's costs over the starts; the paper takes the min
subclasses: 2.4  # a class, on average
band: 4  # points that DTW may move each end of a feature; 0 for no DTW
shortlist: 200  # references nearest point by point; 0 for all
