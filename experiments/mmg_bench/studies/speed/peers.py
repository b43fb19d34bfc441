"""Other simulators, each run by the Python of its own venv, since their requirements clash with ours."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mmg_bench.studies.speed.ratios import Trial
from mmg_env import InputError

PEERS = ("ev2gym", "chargax")
_SCRIPT = Path(__file__).with_name("peer_script.py")


def find_peers(pythons: Sequence[Path]) -> dict[str, tuple[Path, str]]:
    """Each installed peer's interpreter and version. Our own interpreter is searched last."""
    found: dict[str, tuple[Path, str]] = {}
    for python in (*pythons, Path(sys.executable)):
        try:
            listed = subprocess.run([python, "-I", _SCRIPT, "list", *PEERS], capture_output=True, text=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            raise InputError(f"{python}: it does not run as Python. Give the path of a venv's bin/python.") from None
        versions = dict(line.split()[1:] for line in listed.stdout.splitlines() if line.startswith("peer "))
        if not versions and python in pythons:
            raise InputError(f"{python}: neither {' nor '.join(PEERS)} is installed there. Install one with its pip.")
        found = {name: (python.absolute(), version) for name, version in versions.items()} | found
    return found


@contextmanager
def peer_trial(name: str, python: Path) -> Iterator[Trial]:
    """The peer waits between its turns, so it starts and compiles only once."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        pipe, command = subprocess.PIPE, (python, "-I", _SCRIPT, name)
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=log, bufsize=0, cwd=folder) as process:

            def trial() -> float:
                assert process.stdin and process.stdout
                try:
                    process.stdin.write(b"\n")
                    return float(process.stdout.readline())
                except (OSError, ValueError):
                    log.seek(0)
                    cause = (log.read().strip().splitlines() or ["it gave no reason"])[-1]
                    raise InputError(f"{python}: {name} failed: {cause}. Check its install.") from None

            try:
                yield trial
            finally:
                process.kill()
