import json
import os

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from mmg_bench.cli import app
from support import CASES

# Seeded and quick. For a deeper search: MMG_EXAMPLES=1000 pytest
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("MMG_EXAMPLES", "50")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def one_car():
    """A day file's content, for a test to spoil."""
    return json.loads((CASES / "one-car.json").read_text())


@pytest.fixture(scope="session")
def mmg():
    return lambda *arguments: CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)


@pytest.fixture(scope="session")
def short_run(mmg, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "ppo"
    assert mmg("train", "paper", "--algo", "ppo", "--steps", 12_000, "--out", folder).exit_code == 0
    return folder
