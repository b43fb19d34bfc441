"""The wind turbine, eq. (4), and the law of its forecast errors."""

from dataclasses import dataclass

import numpy as np

from mmg_env.arrays import Floats


@dataclass(frozen=True)
class Turbine:
    rated_kw: float = 500.0
    cut_in_m_s: float = 3.0
    rated_m_s: float = 10.0
    cut_out_m_s: float = 20.0


@dataclass(frozen=True)
class WindErrors:
    """The power is normal around its forecast, and clipped to the rating."""

    spread_share: float = 0.25  # of the forecast
    hourly_correlation: float = 0.9
    microgrid_correlation: float = 0.8


def wind_power_kw(turbine: Turbine, speed_m_s: Floats) -> Floats:
    """Eq. (4): cubic from the cut-in speed to the rated one, then flat up to the cut-out speed."""
    share = (speed_m_s**3 - turbine.cut_in_m_s**3) / (turbine.rated_m_s**3 - turbine.cut_in_m_s**3)
    return np.where(speed_m_s > turbine.cut_out_m_s, 0.0, turbine.rated_kw * share.clip(0, 1))
