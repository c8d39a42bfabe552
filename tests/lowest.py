"""Prints pip constraints that hold each dependency at the oldest version that we allow."""

import re
import tomllib
from pathlib import Path


def pins():
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())
    for requirement in project["project"]["dependencies"]:
        if not (found := re.match(r"([\w-]+)(?:\[\w+])?>=([\d.]+)", requirement)):
            raise SystemExit(f"{requirement!r} names no oldest version")
        yield "==".join(found.groups())


if __name__ == "__main__":
    print(*pins(), sep="\n")
