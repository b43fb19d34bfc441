"""The paper's first stage: the scenario LP over pooled batteries.

Rows are (scenario, microgrid) pairs and columns are steps.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from mmg_baselines.models.bill import Term, energy_cost, hinge_charges
from mmg_baselines.models.scenarios import Scenarios
from mmg_env import Day
from mmg_env.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Pool:
    """The variables of the pooled batteries, each (scenarios * microgrids, steps).

    Attributes:
        template: A day of the site, which gives the step's length and the bill.
        scenarios: The scenarios.
        power_kw: Each battery's power. Positive charges.
        energy_kwh: Its energy at the end of a step, before that step's cars leave.
    """

    template: Day
    scenarios: Scenarios
    power_kw: cp.Variable
    energy_kwh: cp.Variable

    @staticmethod
    def of(template: Day, scenarios: Scenarios) -> "Pool":
        """New variables for these scenarios."""
        shape = (len(scenarios.probability) * len(template.names), template.steps)
        return Pool(template, scenarios, cp.Variable(shape), cp.Variable(shape))

    def rows(self, series: str) -> Floats:
        """A series of `Scenarios`, by its name, in the shape of the variables."""
        return getattr(self.scenarios, series).reshape(-1, self.template.steps)

    @property
    def probability(self) -> Floats:
        """Each row's probability."""
        return np.repeat(self.scenarios.probability, len(self.template.names))

    @property
    def line_limit_kw(self) -> Floats:
        """Each row's line limit in each step. Infinite where there is none."""
        return np.tile(self.template.line_limit_by_step_kw, (len(self.scenarios.probability), 1))

    @property
    def exchange_kw(self) -> cp.Expression:
        """Eq. (6): exchange = load - generation + the battery's power."""
        return self.rows("net_load_kw") + self.power_kw

    @property
    def total_kw(self) -> cp.Expression:
        """The sum over microgrids: (scenarios, steps)."""
        count = len(self.scenarios.probability)
        by_scenario = sparse.kron(sparse.eye_array(count), np.ones((1, len(self.template.names))), "csr")
        return by_scenario @ self.exchange_kw


def pooled_balance(pool: Pool, surplus_kwh: cp.Expression | float = 0.0) -> list[cp.Constraint]:
    """Eq. (7): energy = energy before - what left with the cars + what arrives with them + power * dt.

    Args:
        pool: The variables.
        surplus_kwh: What the leaving cars take beyond their required energy, in the shape of the variables.

    Returns:
        The constraint.
    """
    step_before = sparse.eye_array(pool.template.steps, k=1, format="csr")
    kept_kwh = (pool.energy_kwh - pool.rows("leaving_kwh") - surplus_kwh) @ step_before
    return [pool.energy_kwh == kept_kwh + pool.rows("arriving_kwh") + pool.power_kw * pool.template.step_hours]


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
    limited = np.isfinite(pool.line_limit_kw)
    return [side * pool.exchange_kw[limited] <= pool.line_limit_kw[limited] for side in (1, -1) if limited.any()]


def expected_cost(pool: Pool, price: Floats) -> cp.Expression:
    """The first term of eq. (5); also W of eq. (50) and W' of eq. (51).

    Args:
        pool: The variables.
        price: The price of a kWh, (steps,).

    Returns:
        The sum of probability * price * exchange * dt.
    """
    return energy_cost(pool.probability @ pool.exchange_kw, price, pool.template.step_hours)


def expected_wear(pool: Pool) -> Term:
    """The sum of probability * wear_per_kwh * what each pooled battery discharges. The paper has no such term."""
    bill = pool.template.bill
    if not bill.wear_per_kwh:
        return Term(cp.Constant(0.0), [])
    discharge_kw = cp.Variable(pool.power_kw.shape)
    discharged_kwh = cp.sum(pool.probability @ discharge_kw) * bill.step_hours
    return Term(bill.wear_per_kwh * discharged_kwh, [discharge_kw >= 0, discharge_kw >= -pool.power_kw])


def limits_with_surplus(pool: Pool, surplus_kwh: cp.Expression) -> list[cp.Constraint]:
    """Eq. (7)-(9), where the leaving cars may take a surplus with them, up to their capacity."""
    return [
        *pooled_balance(pool, surplus_kwh),
        *pooled_limits(pool),
        surplus_kwh >= 0,
        surplus_kwh <= pool.rows("leaving_room_kwh"),
    ]


def priced_limits(pool: Pool) -> Term:
    """Eq. (7)-(10) in a form that every day can meet.

    Line limits are priced as everywhere else, and a car may leave with more than it requires.

    Args:
        pool: The variables.

    Returns:
        The expected charges of the bill's hinges, with all the constraints.
    """
    surplus_kwh = cp.Variable(pool.power_kw.shape)
    hinges = hinge_charges(pool.template.bill, pool.exchange_kw, pool.total_kw, pool.scenarios.probability)
    return Term(hinges.value, limits_with_surplus(pool, surplus_kwh) + hinges.constraints)
