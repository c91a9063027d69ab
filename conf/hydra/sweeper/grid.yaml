_target_: hydra_plugins.hccr_sweepers.Grid
