"""Writes a fit into a corridor file's text, leaving the rest as the user wrote it."""

import re
from typing import Any

import tomlkit
from tomlkit.items import Array, InlineTable

from routecast.config import Corridor, parse_config
from routecast.errors import ConfigError
from routecast.inference.fitting import Fit

# Blank lines and comments above a table's header, and the header.
_HEADED = re.compile(r"^(\n(?:[ \t]*(?:#.*)?\n)*|(?:[ \t]*#.*\n)+)([ \t]*\[.*)", re.MULTILINE)
_MARK = " #\ue000"  # a private-use character
_MARKED = re.compile(rf"^\n*(.*){_MARK}(\d+)$", re.MULTILINE)


def fitted_config(text: str, fit: Fit) -> str:
    """Sets alpha, gamma, rates and beta, and free flow where the file has none.

    The choice of forecaster and the other corridors stay as they are.
    """
    corridors = parse_config(text).corridors
    place = next((i for i, c in enumerate(corridors) if c.id == fit.corridor_id), None)
    if place is None or corridors[place].detector_ids != tuple(fit.rates):
        raise ConfigError(
            f'The file has no corridor "{fit.corridor_id}" with the fitted detectors.'
        )
    bare, headings = _without_headings(text.replace("\r\n", "\n").removesuffix("\n") + "\n")
    document: Any = tomlkit.parse(bare)
    corridor, table = corridors[place], document["corridors"][place]
    inline = isinstance(table, InlineTable)

    if "model" not in table:
        table["model"] = tomlkit.inline_table() if inline else tomlkit.table()
    model = table["model"]
    model["alpha"], model["gamma"] = float(fit.multivariate.alpha), float(fit.multivariate.gamma)
    for rule in ("complete_periods_only", "discount_gaps"):
        if getattr(fit, rule) != getattr(corridor.model, rule):
            model[rule] = getattr(fit, rule)
    _set_rates(model, fit, one_line=inline or isinstance(model, InlineTable))
    for covariate, entry in zip(corridor.covariates, table.get("covariates", ()), strict=True):
        entry["beta"] = fit.beta.get(covariate.name, covariate.beta)
    _set_free_flow(table, corridor, fit, inline)

    written = _MARKED.sub(lambda line: headings[int(line[2])] + line[1], tomlkit.dumps(document))
    parse_config(written, "the fitted corridor file")
    return written


def _without_headings(text: str) -> tuple[str, list[str]]:
    """tomlkit counts a comment above a header to the table before, and would add keys below it.

    So such comments are set aside, and each header is marked with the number of its own.
    """
    headings: list[str] = []

    def set_aside(found: re.Match[str]) -> str:
        headings.append(found[1])
        return f"{found[2]}{_MARK}{len(headings) - 1}"

    return _HEADED.sub(set_aside, text), headings


def _set_rates(model: Any, fit: Fit, one_line: bool) -> None:
    if "rates" in model:
        for j, rate in enumerate(fit.rates.values()):
            model["rates"][j] = rate  # one by one, to keep the comments between them
        return
    rates: Array = tomlkit.array()
    if one_line:
        rates.extend(fit.rates.values())
    else:
        for name, rate in fit.rates.items():
            rates.add_line(rate, indent="  ", comment=name if name.isprintable() else ascii(name))
        rates.add_line(indent="")
    model["rates"] = rates


def _set_free_flow(table: Any, corridor: Corridor, fit: Fit, inline: bool) -> None:
    if not corridor.routes:
        # Only a listed route can have a free flow; this is the one that is otherwise implied.
        whole = corridor.all_routes[0].model_dump(include={"id", "name", "first", "last"})
        entry: Any = tomlkit.inline_table() if inline else tomlkit.table()
        entry.update({key: value for key, value in whole.items() if value is not None})
        routes: Any = tomlkit.array() if inline else tomlkit.aot()
        routes.append(entry)
        table.pop("routes", None)
        table["routes"] = routes
    for route, entry in zip(corridor.all_routes, table["routes"], strict=True):
        if route.free_flow_minutes is None and route.id in fit.free_flow_minutes:
            entry["free_flow_minutes"] = fit.free_flow_minutes[route.id]
