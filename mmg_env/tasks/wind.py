"""The wind turbine, eq. (4)."""

import numpy as np

from mmg_env.support.arrays import Floats
from mmg_env.tasks.config import Turbine


def wind_power_kw(turbine: Turbine, speed_m_s: Floats) -> Floats:
    """Eq. (4): cubic from the cut-in speed to the rated one, then flat up to the cut-out speed, and zero beyond.

        power = rated_kw * clip((speed^3 - cut_in^3) / (rated^3 - cut_in^3), 0, 1)

    Args:
        turbine: The rated power and the three speeds.
        speed_m_s: Wind speeds, of any shape.

    Returns:
        The power at each speed, in kW.
    """
    share = (speed_m_s**3 - turbine.cut_in_m_s**3) / (turbine.rated_m_s**3 - turbine.cut_in_m_s**3)
    return np.where(speed_m_s > turbine.cut_out_m_s, 0.0, turbine.rated_kw * share.clip(0, 1))
