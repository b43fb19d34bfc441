"""The optimisation problems as CVXPY models, with a function for each family of constraints."""
