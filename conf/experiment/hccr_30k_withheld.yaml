# @package _global_
# hccr-30k's twin: 500 classes get no real sample or prior, and give no part. An init= must not
# have seen them. Then: hccr evaluate RUN TEST_DATA --only RUN/withheld.txt
defaults:
  - hccr_30k
data:
  withhold: 500
