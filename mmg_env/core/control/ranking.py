"""The scales of prices on which the `value` allocator searches: where a fleet's response jumps.

Without wear it jumps at zero and at the price of each step to come. Of two steps at one price the later counts as a
hair cheaper. Without a strict order, cars would share a flat stretch in proportion, and the fleet would lose some of
its freedom for the steps after it.

With wear it also jumps at each of those plus the wear price, above which a car sells now, and less the wear price,
below which a car buys now to sell later.
"""

from mmg_env.core import layout as at
from mmg_env.core.compiler.jit import kernel
from mmg_env.support.arrays import Floats

_TILT = 1e-8  # of the largest absolute price, for each step
_TINY_PRICE = 1e-9


@kernel
def rank_steps(series: Floats) -> float:
    """Fill TILTED_PRICE, and RANKED_PRICE with those prices and zero, rising. Returns the largest absolute price."""
    steps = series.shape[1] - 1
    price_scale = _TINY_PRICE
    for step in range(steps):
        price_scale = max(price_scale, abs(series[at.PRICE, step]))
    ranked = series[at.RANKED_PRICE]
    ranked[0] = 0.0
    for step in range(steps):
        price = series[at.PRICE, step] + _TILT * price_scale * (steps - step)
        series[at.TILTED_PRICE, step] = price
        _insert(ranked, step + 1, price)
    return price_scale


@kernel
def list_breakpoints(price: Floats, wear_per_kwh: float, price_scale: float, breakpoints: Floats) -> int:
    """Fill one env's `Days.breakpoints` with the distinct offers at which a response with wear can jump, rising.

    Returns how many there are: none without wear.
    """
    if wear_per_kwh == 0:
        return 0
    breakpoints[0] = 0.0
    breakpoints[1] = wear_per_kwh
    count = 2
    for step_price in price:
        for offer in (step_price - wear_per_kwh, step_price, step_price + wear_per_kwh):
            if _is_new(breakpoints, count, offer, _TILT * price_scale):
                _insert(breakpoints, count, offer)
                count += 1
    return count


@kernel
def _is_new(prices: Floats, count: int, price: float, tolerance: float) -> bool:
    """Whether it differs from each of the first `count` prices."""
    is_new = True
    for index in range(count):
        is_new &= abs(prices[index] - price) > tolerance
    return is_new


@kernel
def _insert(ranked: Floats, count: int, price: float) -> None:
    """Into a rising list of `count` prices."""
    index = count
    while index > 0 and ranked[index - 1] > price:
        ranked[index] = ranked[index - 1]
        index -= 1
    ranked[index] = price


@kernel
def strike_step(series: Floats, step: int) -> None:
    """Take this step out of RANKED_PRICE, which leaves `steps - step` entries."""
    ranked = series[at.RANKED_PRICE]
    price = series[at.TILTED_PRICE, step]
    for index in range(series.shape[1] - 1 - step):
        if ranked[index] >= price:
            ranked[index] = ranked[index + 1]
