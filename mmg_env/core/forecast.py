"""What an operator expects of a step. The controls and the observations share it."""

from mmg_env.core import layout as at
from mmg_env.core.compiler.jit import inline_kernel
from mmg_env.support.arrays import Floats


@inline_kernel
def net_forecast_kw(microgrids: Floats, microgrid: int, step: int) -> float:
    """The forecast of a microgrid's load, less that of its generation."""
    return microgrids[at.LOAD_FORECAST_KW, microgrid, step] - microgrids[at.GENERATION_FORECAST_KW, microgrid, step]


@inline_kernel
def last_error_kw(microgrids: Floats, microgrid: int, step: int) -> float:
    """By how much the net load of the step before exceeded its forecast. Zero in the first step."""
    if step == 0:
        return 0.0
    before = microgrids[:, microgrid, step - 1]
    net_load_kw = before[at.LOAD_KW] - before[at.GENERATION_KW]
    return net_load_kw - before[at.LOAD_FORECAST_KW] + before[at.GENERATION_FORECAST_KW]


@inline_kernel
def expected_net_kw(microgrids: Floats, microgrid: int, step: int) -> float:
    """A microgrid's net load in this step, if the last error persists."""
    return net_forecast_kw(microgrids, microgrid, step) + last_error_kw(microgrids, microgrid, step)
