"""Plans that pay for each run of charging or discharging, by column generation over single cars."""

TIME_LIMIT_SECONDS = 60.0
SMALL_SLOTS = 250  # up to this many plugged car-steps, the plain MILP can close a gap that the dives leave
MILP_NODES = 2_000  # a limit on work, not on time, so that the result repeats
