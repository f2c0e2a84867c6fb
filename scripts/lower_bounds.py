"""Print pip constraints that hold each requirement of some pyproject files at its lower bound."""

import re
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path


def requirements(path: str) -> Iterator[str]:
    project = tomllib.loads(Path(path).read_text())["project"]
    for group in (project["dependencies"], *project.get("optional-dependencies", {}).values()):
        yield from (each for each in group if not each.startswith("sfftkit"))


def pinned(requirement: str) -> str:
    match = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
    if match is None:
        raise SystemExit(f"{requirement} has no lower bound")
    return "==".join(match.groups())


if __name__ == "__main__":
    # The first file has the say where several name one package.
    pins = [pinned(each) for path in reversed(sys.argv[1:]) for each in requirements(path)]
    print("\n".join({pin.partition("==")[0]: pin for pin in pins}.values()))
