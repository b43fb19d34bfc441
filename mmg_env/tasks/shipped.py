"""The built-in tasks. Each is a row of `ENV_IDS` and a file `sites/NAME.toml`."""

from pathlib import Path

# From a task's name to its Gymnasium id. An id's version rises whenever its days or rewards would change.
ENV_IDS = {
    "paper": "MultiMicrogrid-v0",
    "dense": "MultiMicrogridDense-v0",
    "market": "MultiMicrogridMarket-v0",
    "city": "MultiMicrogridCity-v0",
    "paper-v1": "MultiMicrogrid-v1",
    "dense-v1": "MultiMicrogridDense-v1",
    "campus": "MultiMicrogridCampus-v0",
}

TASKS = tuple(ENV_IDS)
SITES = Path(__file__).with_name("sites")
