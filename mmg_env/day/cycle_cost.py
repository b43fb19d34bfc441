"""The price of a battery cycle where a day file or a site file gives none."""

PAPER_CYCLE_COST = 26.0  # a 78,000 CNY battery that lasts 3,000 cycles
_LABELS_OF_CNY = ("cny", "rmb", "yuan", "元")


def default_cycle_cost(currency: str) -> tuple[float, list[str]]:
    """Choose the `cycle_cost` of a file that leaves it out. The paper's figure holds only in the paper's currency.

    Args:
        currency: The file's label for money.

    Returns:
        The price of a cycle, and what to tell the user, if anything.
    """
    if currency.strip().lower() in _LABELS_OF_CNY:
        return PAPER_CYCLE_COST, []
    remark = (
        f"cycle_cost: no wear cost is reported, since the default of {PAPER_CYCLE_COST:g} is in CNY. "
        f"Set cycle_cost to the price of a battery cycle in {currency}."
    )
    return 0.0, [remark]
