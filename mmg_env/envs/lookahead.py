"""What is seen of a batch beside the standard observation: the lookahead, and each microgrid's own part."""

import numpy as np

from mmg_env.core import layout
from mmg_env.core.compiler.jit import FixedCall
from mmg_env.core.layout import Days, Site
from mmg_env.core.observe.lookahead import OWN_ENTRIES, SHARED_ENTRIES, links_for, look_ahead
from mmg_env.core.observe.projection import projections_for
from mmg_env.core.observe.standard import MICROGRID_ENTRIES, observation_size
from mmg_env.support.arrays import Floats, Ints, Observations


class Lookahead:
    def __init__(self, site: Site, days: Days, standard: Observations, threads: int) -> None:
        envs, _, grids, steps = days.microgrids.shape
        car_entries = standard.shape[1] - observation_size(steps, grids, 0)
        self.observations = np.zeros((envs, SHARED_ENTRIES + grids * OWN_ENTRIES + car_entries), np.float32)
        self._site, self._days, self._standard = site, days, standard
        self._projections = projections_for(site, envs, steps)
        # Scratch space of its own, because the single env reads the step's power from the simulator's.
        self._scratch = [(layout.scratch_for(site, steps), links_for(steps)) for _ in range(threads)]
        self._look_ahead = FixedCall(look_ahead)

    @property
    def owed(self) -> Floats:
        """`Projections.owed`."""
        return self._projections.owed

    def observe(self, envs: Ints, thread: int) -> None:
        batch = self._site, self._days, self._projections
        self._look_ahead(*batch, envs, *self._scratch[thread], self._standard, self.observations)


def own_entries(steps: int, grids: int, observation: str) -> Ints:
    """The places in an observation of what each microgrid sees: the shared signals, then its own state."""
    standard = observation_size(steps, 0, 0), MICROGRID_ENTRIES
    shared, own = (SHARED_ENTRIES, OWN_ENTRIES) if observation == "lookahead" else standard
    return np.hstack([np.tile(np.arange(shared), (grids, 1)), shared + np.arange(grids * own).reshape(grids, own)])
