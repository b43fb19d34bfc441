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
_SLIGHT_WEAR = 1e-4  # of that price too: more than a day's tilt, and less than any real difference
_TINY_PRICE = 1e-9

# The rows of one env's `Days.breakpoints`. Each holds a wear price, a count, and then so many offers.
REAL_WEAR, SLIGHT_WEAR = range(2)
WEAR, COUNT, FIRST = range(3)


@kernel
def rank_steps(series: Floats) -> float:
    """Fill TILT, TILTED_PRICE, and RANKED_PRICE with the latter and zero. Returns the largest absolute price."""
    steps = series.shape[1] - 1
    price_scale = _TINY_PRICE
    for step in range(steps):
        price_scale = max(price_scale, abs(series[at.PRICE, step]))
    ranked = series[at.RANKED_PRICE]
    ranked[0] = 0.0
    for steps_left in range(steps + 1):
        series[at.TILT, steps_left] = _TILT * price_scale * steps_left
    for step in range(steps):
        price = series[at.PRICE, step] + series[at.TILT, steps - step]
        series[at.TILTED_PRICE, step] = price
        _insert(ranked, step + 1, price)
    return price_scale


@kernel
def list_breakpoints(price: Floats, wear_per_kwh: float, price_scale: float, breakpoints: Floats) -> None:
    """Fill one env's `Days.breakpoints`, for its wear price and for a slight one. Without wear they are not needed."""
    breakpoints[REAL_WEAR, WEAR] = wear_per_kwh
    breakpoints[SLIGHT_WEAR, WEAR] = min(wear_per_kwh, _SLIGHT_WEAR * price_scale)
    if wear_per_kwh > 0:
        for row in range(len(breakpoints)):
            own = breakpoints[row]
            own[COUNT] = _list_jumps(price, own[WEAR], _TILT * price_scale, own[FIRST:])


@kernel
def _list_jumps(price: Floats, wear_per_kwh: float, tolerance: float, jumps: Floats) -> int:
    """The distinct offers at which a response can jump, rising. Returns how many there are."""
    jumps[0] = 0.0
    count = _insert_if_new(jumps, 1, wear_per_kwh, tolerance)
    for step_price in price:
        for offer in (step_price - wear_per_kwh, step_price, step_price + wear_per_kwh):
            count = _insert_if_new(jumps, count, offer, tolerance)
    return count


@kernel
def _insert_if_new(jumps: Floats, count: int, price: float, tolerance: float) -> int:
    """Returns the new count."""
    if abs(jumps[index_nearest(jumps[:count], price)] - price) <= tolerance:
        return count
    _insert(jumps, count, price)
    return count + 1


@kernel
def index_nearest(rising: Floats, price: float) -> int:
    """The index of the entry that is nearest to a price."""
    below, above = 0, len(rising) - 1
    while above - below > 1:
        middle = (below + above) >> 1
        if rising[middle] < price:
            below = middle
        else:
            above = middle
    return below if price - rising[below] <= rising[above] - price else above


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
