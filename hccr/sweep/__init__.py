"""Random searches and grids over the settings of `hccr train`, run by Hydra's launchers.

A trial is one training. With successive halving, trials train in rounds, and only the best of each
round go on. A row is the dictionary of one trial's settings and results.
"""
