"""Prints a pin on the oldest version that pyproject.toml allows of each dependency."""

import re
import sys
import tomllib
from pathlib import Path


def pin(requirement: str) -> str:
    if not (found := re.match(r"([\w.-]+)[^;]*>=\s*([\w.]+)", requirement)):
        sys.exit(f"pyproject.toml: '{requirement}' has no floor")
    return f"{found[1]}=={found[2]}"


def main() -> None:
    file = Path(__file__).parents[1] / "pyproject.toml"
    project = tomllib.loads(file.read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    del extras["dev"]  # no user installs these
    for requirements in (project["dependencies"], *extras.values()):
        print(*map(pin, requirements), sep="\n")


if __name__ == "__main__":
    main()
