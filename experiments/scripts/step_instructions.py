"""Count the instructions of an env step with valgrind, for docs/performance.md.

Two runs differ only in their number of days, so their difference leaves out Python's start.
"""

import os
import re
import subprocess
import sys

from mmg_bench.studies.speed.stepping import BATCH

DAYS, STEPS, CARS = 10, 24, 500
PLAY = "from mmg_bench.studies.speed.stepping import *; vector_trial(BATCH, days={})()"
# valgrind runs no AVX-512, and reports another processor than the one that it runs on.
SETTINGS = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": "", "PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"}


def run(days: int, *counter: str) -> str:
    command = [*counter, sys.executable, "-c", PLAY.format(days)]
    return subprocess.run(command, env=os.environ | SETTINGS, capture_output=True, text=True, check=True).stderr


if __name__ == "__main__":
    run(1)  # compiles
    logs = [run(days, "valgrind", "--tool=callgrind", f"--callgrind-out-file={os.devnull}") for days in (1, 1 + DAYS)]
    short, long = (int(re.findall(r"Collected : (\d+)", log)[0]) for log in logs)
    per_step = (long - short) / (DAYS * STEPS * BATCH)
    print(f"{per_step:,.0f} instructions for an env step, {per_step / CARS:.0f} for a car-step")
