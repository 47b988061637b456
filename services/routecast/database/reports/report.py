"""One report: what it takes, and how its rows are fetched."""

from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Generic, TypeVar

from sqlalchemy import Connection, Engine, text

from routecast.database import rows
from routecast.database.failures import transaction
from routecast.database.reports.scope import USUAL_MIN_SHARE, Scope, check_route
from routecast.errors import InputError

R = TypeVar("R", bound=rows.Row, covariant=True)
Values = dict[str, Any]
Fetch = Callable[[Connection, Values], Iterable[Mapping[Any, Any]]]

EVERYTHING = Scope()
# The fields of Scope that go together, in the order of the SQL functions' arguments.
DATES = ("first_day", "last_day")
FILTERS = ("weekdays", "hours", "holidays")
TIMES = (*DATES, "target", "min_share", *FILTERS)
SCORES = (*TIMES, "backfilled")
_TYPES = {
    "route_id": "text",
    "first_day": "date",
    "last_day": "date",
    "target": "reporting.target",
    "min_share": "float8",
    "weekdays": "integer[]",
    "hours": "integer[]",
    "holidays": "boolean",
    "backfilled": "boolean",
}
_IN_WORDS = {
    "first_day": "dates",
    "last_day": "dates",
    "min_share": "least measured share",
    "weekdays": "days of the week",
    "backfilled": "backfilled forecasts",
    "before": "spans to compare",
}


def arguments(takes: tuple[str, ...]) -> str:
    return ", ".join(f"CAST(:{name} AS {_TYPES[name]})" for name in ("route_id", *takes))


def select(source: str, order: str, columns: str = "*", streamed: bool = False) -> Fetch:
    """`streamed` is for rows that may not fit in memory: a cursor costs the parallel workers."""
    query = text(
        f"SELECT {columns} FROM reporting.{source} ORDER BY {order} LIMIT :limit OFFSET :offset"
    )

    def fetch(connection: Connection, values: Values) -> Iterable[Mapping[Any, Any]]:
        options = {"yield_per": 2000} if streamed and values["limit"] is None else {}
        return connection.execute(query.execution_options(**options), values).mappings()

    return fetch


@dataclass(frozen=True)
class Report(Generic[R]):
    name: str
    description: str
    row: type[R]
    takes: tuple[str, ...]  # fields of Scope, besides the route
    fetch: Fetch
    min_share: float = USUAL_MIN_SHARE

    def run(
        self, engine: Engine, scope: Scope = EVERYTHING, limit: int | None = None, offset: int = 0
    ) -> Generator[R, None, None]:
        """Streams the rows. Raises NotFoundError for an unknown route."""
        values = self.values(scope) | {"limit": limit, "offset": offset}
        with transaction(engine) as connection:
            if scope.route_id is not None:
                check_route(connection, scope.route_id)
            for row in self.fetch(connection, values):
                yield self.row.model_validate(dict(row))

    def values(self, scope: Scope) -> Values:
        """The scope as the SQL takes it. Raises InputError for a part that does not apply."""
        values = {field.name: getattr(scope, field.name) for field in fields(scope)}
        for name, value in values.items():
            if name not in ("route_id", *self.takes) and value != getattr(EVERYTHING, name):
                raise InputError(f'The report "{self.name}" takes no {_IN_WORDS.get(name, name)}.')
        return values | {
            "min_share": self.min_share if scope.min_share is None else scope.min_share,
            "weekdays": scope.weekdays and list(scope.weekdays),
            "hours": scope.hours and list(scope.hours),
            "holidays": {"include": None, "exclude": False, "only": True}[scope.holidays],
        }
