"""The paper's first stage: the scenario LP over pooled batteries.

Rows are (scenario, microgrid) pairs and columns are steps.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from mmg_baselines.models.bill import Term, energy_cost, line_overload
from mmg_baselines.models.scenarios import Scenarios
from mmg_env import Day
from mmg_env.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Pool:
    site: Day  # gives the step length, the prices and the line limits
    scenarios: Scenarios
    power_kw: cp.Variable
    energy_kwh: cp.Variable  # at the end of a step, before its cars leave

    @staticmethod
    def of(site: Day, scenarios: Scenarios) -> "Pool":
        shape = (len(scenarios.probability) * len(site.names), site.steps)
        return Pool(site, scenarios, cp.Variable(shape), cp.Variable(shape))

    def rows(self, series: str) -> Floats:
        return getattr(self.scenarios, series).reshape(-1, self.site.steps)

    @property
    def probability(self) -> Floats:
        return np.repeat(self.scenarios.probability, len(self.site.names))

    @property
    def line_limit_kw(self) -> Floats:
        return np.tile(self.site.line_limit_kw, len(self.scenarios.probability))

    @property
    def exchange_kw(self) -> cp.Expression:
        """Eq. (6): the grid supplies what the wind does not."""
        return self.rows("net_load_kw") + self.power_kw

    @property
    def total_kw(self) -> cp.Expression:
        """The sum over microgrids: (scenarios, steps)."""
        count = len(self.scenarios.probability)
        return sparse.kron(sparse.eye_array(count), np.ones((1, len(self.site.names))), "csr") @ self.exchange_kw


def pooled_balance(pool: Pool, surplus_kwh: cp.Expression | float = 0.0) -> list[cp.Constraint]:
    """Eq. (7): the energy follows the power, and the cars that come and go."""
    step_before = sparse.eye_array(pool.site.steps, k=1, format="csr")
    kept_kwh = (pool.energy_kwh - pool.rows("leaving_kwh") - surplus_kwh) @ step_before
    return [pool.energy_kwh == kept_kwh + pool.rows("arriving_kwh") + pool.power_kw * pool.site.step_hours]


def pooled_limits(pool: Pool) -> list[cp.Constraint]:
    """Eq. (8) and (9): the energy and the power stay within what the plugged cars add up to."""
    return [
        pool.energy_kwh >= pool.rows("lowest_kwh"),
        pool.energy_kwh <= pool.rows("highest_kwh"),
        pool.power_kw >= -pool.rows("discharge_kw"),
        pool.power_kw <= pool.rows("charge_kw"),
    ]


def hard_line_limits(pool: Pool) -> list[cp.Constraint]:
    """Eq. (10): each microgrid's exchange stays within its line's limit. The import side comes first."""
    limited = np.flatnonzero(np.isfinite(pool.line_limit_kw))
    limit_kw = np.repeat(pool.line_limit_kw[limited, None], pool.site.steps, axis=1)
    return [side * pool.exchange_kw[limited] <= limit_kw for side in (1, -1) if len(limited)]


def expected_cost(pool: Pool, price: Floats) -> cp.Expression:
    """The first term of eq. (5); also W of eq. (50) and W' of eq. (51)."""
    return energy_cost(pool.probability @ pool.exchange_kw, price, pool.site.step_hours)


def priced_limits(pool: Pool) -> Term:
    """Eq. (7)-(10) in a form that every day can meet, and the expected charge for overload.

    Line limits are priced as everywhere else, and a car may leave with more than it requires.
    """
    surplus_kwh = cp.Variable(pool.power_kw.shape)
    overload = line_overload(pool.exchange_kw, pool.line_limit_kw, pool.probability * pool.site.step_hours)
    constraints = [
        *pooled_balance(pool, surplus_kwh),
        *pooled_limits(pool),
        surplus_kwh >= 0,
        surplus_kwh <= pool.rows("leaving_room_kwh"),
    ]
    return Term(pool.site.overload_price * overload.value, constraints + overload.constraints)
