"""From the state of a day to an observation."""
