"""The Hydra sweepers for hccr's random searches and grids.

Hydra finds plugins only in this namespace, and imports them into every Hydra program. So hccr
itself is imported only when a sweep starts.
"""

from collections.abc import Sequence

from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class RandomSearch(Sweeper):
    """Draws trials from the config's `space`."""

    draws = True

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        self.config = config
        self.launcher = Plugins.instance().instantiate_launcher(
            hydra_context, task_function, config
        )

    def sweep(self, arguments: list[str]) -> None:
        from hccr.sweep.search import search

        assert self.config is not None
        search(self.config.hydra.sweep.dir, self.draws, self._launch)

    def _launch(self, jobs: Sequence[Sequence[str]]) -> None:
        assert self.launcher is not None
        for result in self.launcher.launch(jobs, initial_job_idx=0):
            _ = result.return_value  # raises what the job raised


class Grid(RandomSearch):
    """Runs every combination of the overrides that list several values."""

    draws = False
