"""Print pip constraints that hold each dependency to the oldest version in pyproject.toml."""

import re
import tomllib
from pathlib import Path

# Neither the package nor its tests run with these.
TOOLS = {"bench", "docs", "lint"}

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
requirements = list(project["dependencies"])
for extra, needed in project["optional-dependencies"].items():
    if extra not in TOOLS:
        requirements += needed

for requirement in requirements:
    if floor := re.search(r">=\s*([\w.]+)", requirement):
        name = re.match(r"[\w.-]+", requirement)[0]
        print(f"{name}=={floor[1]}")
