"""Run controllers on days, and score them."""
