"""Plans that pay for each run of charging or discharging, by column generation over single cars."""
