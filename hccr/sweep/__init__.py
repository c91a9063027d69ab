"""Random searches and grids of trainings, on Hydra's launchers."""
