"""The tables and figures of Wang et al. from this code, and the studies that go past them."""
