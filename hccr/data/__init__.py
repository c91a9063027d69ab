"""Turns files of handwriting into the batches that a network trains on.

| Where | Job |
|---|---|
| `intake`, `cache`, `store`, `origins` | Read files once into a store of memory-mapped arrays |
| `splits`, `labelled`, `summary` | Choose samples from a store, and describe it |
| `synthetic`, `simulated`, `traced` | Generate synthetic ink and imitations of scans |
| `settings`, `task`, `pack`, `packfile` | Gather a run's classes and samples, and save them |
| `mixture`, `epochs`, `batches` | Decide which samples each step takes |
| `compact`, `resident`, `pool`, `workers` | Keep those samples on the training device |
| `augment`, `variations`, `pens`, `drawing` | Deform and draw them there |
| `datamodule`, `loaders`, `dataset` | Hand the batches to Lightning and torch |
"""
