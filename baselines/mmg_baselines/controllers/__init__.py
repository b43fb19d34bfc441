"""The baselines, in the leaderboard's three groups, and the registry that names them."""
