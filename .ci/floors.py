"""Print pip constraints that hold each dependency at the lowest version that pyproject.toml allows.

The arguments are the extras to include.
"""

import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Each version of torch is a download of gigabytes, so the one that the other tests use stands in.
NOT_LOWERED = {"torch"}


def pinned(requirement: str) -> str:
    found = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
    if found is None:
        sys.exit(f"pyproject.toml: {requirement} does not begin with its lowest version")
    name, floor = found.groups()
    if name in NOT_LOWERED:
        usual = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
        return next(line for line in usual if line.startswith(f"{name}=="))
    return f"{name}=={floor}"


project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [each for extra in sys.argv[1:] for each in project["optional-dependencies"][extra]]
print(*map(pinned, project["dependencies"] + extras), sep="\n")
