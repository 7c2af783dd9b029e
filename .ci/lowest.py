"""Print a pip constraint for the lowest version of each dependency that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [needs for name, needs in project["optional-dependencies"].items() if name != "dev"]
for requirement in sorted(set(project["dependencies"]).union(*extras)):
    if not requirement.startswith("conesplit["):
        floor = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
        if floor is None:
            raise SystemExit(f"{requirement} has no lowest version")
        print(f"{floor[1]}=={floor[2]}")
