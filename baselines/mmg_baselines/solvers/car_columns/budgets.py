"""How much work a search over cycles may do."""

TIME_LIMIT_SECONDS = 60.0
SMALL_CAR_STEPS = 250  # up to this many, the plain MILP can close a gap that the dives leave
QUICK_SEARCH_CAR_STEPS = 1_000  # up to this many, column generation is worth its time for a tighter bound alone
MILP_NODES = 2_000  # a limit on work, not on time, so that the result repeats
