"""How an amount without a bound becomes an entry of an observation."""

from mmg_env.core.compiler.jit import inline_kernel


@inline_kernel
def squashed(value: float, scale: float) -> float:
    """value / (scale + |value|), which lies in (-1, 1). A clip would lose too much: no known scale bounds a fleet."""
    return value / (scale + abs(value)) + 1e3 - 1e3  # drops rounding dust, which float32 would keep
