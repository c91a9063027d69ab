"""The settings of `hccr train`, and the only place that turns them into objects.

| Module | Job |
|---|---|
| `schema` | The types and ranges of the settings |
| `words` | Reads a command's `key=value` arguments |
| `compose` | Has Hydra compose them with conf/, a resumed run, a pack and a starting model |
| `consent` | Keeps settings stored by someone else from running code |
| `build`, `trainer`, `targets` | Build the data module, the module, the callbacks and the Trainer |
| `train`, `classical`, `prepare` | Train a network, train a classical method, or write a pack |
"""
