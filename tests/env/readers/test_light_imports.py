"""Some of the readers' modules are imported with every env, so they must stay light."""

import subprocess
import sys


def test_hints_stamps_and_units_import_neither_pandas_nor_openpyxl():
    program = "import sys; from mmg_env.readers import hints, stamps, units; print(*sys.modules)"
    imported = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "mmg_env.readers.units" in imported
    assert not {"pandas", "openpyxl"} & set(imported)
