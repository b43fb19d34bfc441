"""Forecast errors that grow with the forecast, as those of the sun do.

error / (|forecast| + floor) = persistence * the same of the step before + a surprise
"""

from dataclasses import dataclass

import numpy as np

from mmg_env.support.arrays import Floats

_FLOOR_SHARES = (0.03, 0.1, 0.3, 1.0, 100.0)  # of the mean forecast. With the last, an error's size does not vary.
_TINY_KW = 1e-6


@dataclass(frozen=True, eq=False)
class ErrorLaw:
    """The errors of one kind of forecast: load, or generation.

    Attributes:
        floor_kw: Added to a forecast, it gives the scale of that forecast's error.
        persistence: The share of a step's scaled error that the next step has too.
        total_surprise: The root mean square of one step's surprise at the transformer, over the sum of the scales.
    """

    floor_kw: float
    persistence: float
    total_surprise: float

    @staticmethod
    def of(real_kw: Floats, forecast_kw: Floats) -> "ErrorLaw":
        """Fit the law that best foretells the next step. Both series are (days, microgrids, steps)."""
        mean_kw = max(float(np.abs(forecast_kw).mean()), _TINY_KW)
        fits = [_fitted(real_kw - forecast_kw, forecast_kw, share * mean_kw) for share in _FLOOR_SHARES]
        return min(fits, key=lambda fit: fit[0])[1]

    def corrected_kw(self, forecast_kw: Floats, past_kw: Floats) -> Floats:
        """The forecast, (microgrids, steps), corrected after the steps of `past_kw` by the last one's error."""
        step = past_kw.shape[1]
        corrected_kw = forecast_kw.copy()
        if step:
            scale_kw = np.abs(forecast_kw) + self.floor_kw
            last_error = (past_kw[:, -1] - forecast_kw[:, step - 1]) / scale_kw[:, step - 1]
            lasting = self.persistence ** np.arange(1, forecast_kw.shape[1] - step + 1)
            corrected_kw[:, step:] += last_error[:, None] * lasting * scale_kw[:, step:]
        return corrected_kw

    def total_surprise_kw(self, forecast_kw: Floats) -> Floats:
        """The size of each step's surprise at the transformer, (steps,)."""
        return self.total_surprise * (np.abs(forecast_kw) + self.floor_kw).sum(axis=0)


def _fitted(error_kw: Floats, forecast_kw: Floats, floor_kw: float) -> tuple[float, ErrorLaw]:
    """The sum of the squared surprises with this floor, and the law."""
    scale_kw = np.abs(forecast_kw) + floor_kw
    carried_kw = np.zeros_like(error_kw)
    carried_kw[..., 1:] = (error_kw / scale_kw)[..., :-1] * scale_kw[..., 1:]
    least_squares_slope = (carried_kw * error_kw).sum() / max((carried_kw**2).sum(), _TINY_KW)
    persistence = float(np.clip(least_squares_slope, 0, 1))
    surprise_kw = error_kw - persistence * carried_kw
    total_surprise = np.sqrt((surprise_kw.sum(axis=1) ** 2).sum() / (scale_kw.sum(axis=1) ** 2).sum())
    return float((surprise_kw**2).sum()), ErrorLaw(floor_kw, persistence, float(total_surprise))
