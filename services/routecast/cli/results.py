"""Puts a command's results on the terminal and into files."""

import dataclasses
import json
import math
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import rich.table
from rich.console import Console

from routecast.errors import ConfigError

if TYPE_CHECKING:
    from routecast.pages import Section, Table


def check_writable(flag: str, path: Path | None, others: Iterable[Path | None]) -> None:
    """Before the work, not after it. `others` are the files that it must not replace."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise ConfigError(f"{flag} {path}: name a file in a folder that exists.")
    if path.resolve() in {other.resolve() for other in others if other}:
        raise ConfigError(f"{flag} {path}: the command already uses that file. Name another.")


def print_table(console: Console, table: "Table") -> None:
    drawn = rich.table.Table(box=None, pad_edge=False, collapse_padding=True)
    for place, name in enumerate(table.columns):
        drawn.add_column(name, justify="right" if place else "left")
    for row in table.rows:
        drawn.add_row(*row)
    # At its natural width: to fit a narrow terminal, Rich would cut digits off.
    drawn.width = console.measure(drawn, options=console.options.update_width(1000)).maximum
    console.print(drawn, crop=False)


def print_sections(sections: "Iterable[Section]", *, to_stderr: bool = False) -> None:
    console = Console(stderr=to_stderr, markup=False, emoji=False, highlight=False)
    for section in sections:
        console.print(section.heading, style="bold")
        if section.text:
            console.print(section.text.replace("\n\n", "\n"))
        if section.table:
            print_table(console, section.table)
        console.print()


def print_json(result: Any) -> None:
    """Dataclasses become objects, and what is not finite becomes null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return None if isinstance(value, float) and not math.isfinite(value) else value
