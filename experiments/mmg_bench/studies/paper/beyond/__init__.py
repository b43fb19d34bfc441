"""Past the paper: a capacity that can be delivered, price rounds, and wear in the objective."""
