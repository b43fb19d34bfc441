"""Print each direct dependency at the lowest version that pyproject.toml allows, as constraints for pip.

`make test-floors` runs this before anything is installed, so it uses only the standard library.
"""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"


def floors(project: dict) -> dict[str, str]:
    """The floor of each dependency and of each extra's, by name, from the `[project]` table."""
    extras = project.get("optional-dependencies", {}).values()
    requirements = project["dependencies"] + [requirement for extra in extras for requirement in extra]
    found = {}
    for requirement in requirements:
        name = re.match(r"[\w.-]+", requirement)[0]
        if name == project["name"]:  # an extra that takes in other extras
            continue
        floor = re.search(r">=\s*([\w.]+)", requirement)
        if floor is None:
            raise ValueError(f"{requirement} has no floor. Give it one with >=.")
        if found.setdefault(name, floor[1]) != floor[1]:
            raise ValueError(f"{name} has two floors, {found[name]} and {floor[1]}. Make them equal.")
    return found


if __name__ == "__main__":
    for name, version in floors(tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]).items():
        print(f"{name}=={version}")
