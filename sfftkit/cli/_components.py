"""`sfftkit components`: the filters, hashers, locators and value estimators installed."""

import argparse
import json
import sys
import warnings
from typing import Any


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("components", help="list the components, plug-ins included")
    parser.add_argument("--json", action="store_true", help="print a list of objects")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        rows = _describe_all()
    for warning in caught:
        print(f"sfftkit: warning: {' '.join(str(warning.message).split())}", file=sys.stderr)
    if arguments.json:
        print(json.dumps(rows, indent=2))
        return
    columns = ("kind", "name", "domains", "package", "summary")
    cells = [{**row, "domains": ",".join(row["domains"])} for row in rows]
    table = [columns, *([row[column] for column in columns] for row in cells)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for line in table:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def _describe_all() -> list[dict[str, Any]]:
    from .._component import KINDS
    from ..registry import get_component, list_components, providers

    rows = []
    for kind in KINDS:
        names, packages = list_components(kind), providers(kind)
        for name in names:
            component = get_component(kind, name)
            module = type(component).__module__
            rows.append(
                {
                    "kind": kind,
                    "name": name,
                    "class": type(component).__name__,
                    "domains": list(component.domains),
                    "package": packages.get(name, module.partition(".")[0]),
                    "summary": (type(component).__doc__ or "").strip().partition("\n")[0],
                }
            )
    return rows
