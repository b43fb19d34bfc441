"""The order of the steps to come, by price: the scale on which the `value` allocator searches.

Of two steps at one price the later counts as a hair cheaper. Without a strict order, cars would share a
flat stretch in proportion, and the fleet would lose some of its freedom for the steps after it.
"""

from mmg_env.core import layout as at
from mmg_env.core.compiler.jit import kernel
from mmg_env.support.arrays import Floats

_TILT = 1e-8  # of the price scale, for each step


@kernel
def rank_steps(series: Floats, price_scale: float) -> None:
    """Fill TILTED_PRICE, and RANKED_PRICE with those prices and zero, rising."""
    ranked, steps = series[at.RANKED_PRICE], series.shape[1] - 1
    ranked[0] = 0.0
    for step in range(steps):
        price = series[at.PRICE, step] + _TILT * price_scale * (steps - step)
        series[at.TILTED_PRICE, step] = price
        place = step + 1
        while place > 0 and ranked[place - 1] > price:
            ranked[place] = ranked[place - 1]
            place -= 1
        ranked[place] = price


@kernel
def strike_step(series: Floats, step: int) -> None:
    """Take this step out of RANKED_PRICE, which leaves `steps - step` entries."""
    ranked, price = series[at.RANKED_PRICE], series[at.TILTED_PRICE, step]
    for place in range(series.shape[1] - 1 - step):
        if ranked[place] >= price:
            ranked[place] = ranked[place + 1]
