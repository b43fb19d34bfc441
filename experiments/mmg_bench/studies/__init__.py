"""The project's own studies: the leaderboard, the paper and the speed benchmark."""
