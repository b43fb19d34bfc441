"""Training with stable-baselines3. Only `learners`, `env` and `cloning` need torch, and they load in the worker."""
