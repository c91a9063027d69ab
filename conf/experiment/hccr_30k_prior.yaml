# @package _global_
# Give it to a finished 30k run with resume=true. Blending rows with their means favours the
# rare classes, so the prior rises.
synth:
  prior: {gb2312-1: 5.5, gb2312: 2, big5: 2, ascii: 5, symbols: 3.5}
