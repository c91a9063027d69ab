"""The store of samples, its splits, and batches drawn from it."""
