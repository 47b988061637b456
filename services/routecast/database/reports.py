"""The named reports, shared by `routecast report` and the HTTP API."""

from collections.abc import Generator
from dataclasses import asdict, dataclass
from datetime import date
from typing import Generic, TypeVar

from sqlalchemy import Connection, Engine, text

from routecast.database import rows
from routecast.database.failures import transaction
from routecast.errors import InputError

R = TypeVar("R", bound=rows.Row, covariant=True)

_NAMED_ROUTES = 10
_ARGUMENTS = "CAST(:route_id AS text), CAST(:first_day AS date), CAST(:last_day AS date)"
_OF_ROUTE = "(CAST(:route_id AS text) IS NULL OR route_id = :route_id)"
_BY_WINDOW = (
    "route_id, array_position("
    "ARRAY['weekday_am', 'weekday_mid', 'weekday_pm', 'weekend', 'overnight'], \"window\")"
)


class NotFoundError(InputError):
    """There is no such report, or no such route in the database."""


@dataclass(frozen=True, slots=True)
class Scope:
    """A route and a range of local days, both ends included. None means all."""

    route_id: str | None = None
    first_day: date | None = None
    last_day: date | None = None

    def __post_init__(self) -> None:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise InputError(
                f"The range starts on {self.first_day}, after it ends on {self.last_day}."
            )


EVERYTHING = Scope()


@dataclass(frozen=True)
class Report(Generic[R]):
    name: str
    description: str
    row: type[R]
    source: str
    order: str
    dated: bool = True

    def run(
        self, engine: Engine, scope: Scope = EVERYTHING, limit: int | None = None, offset: int = 0
    ) -> Generator[R, None, None]:
        """Streams the rows. Raises NotFoundError for an unknown route."""
        if not self.dated and (scope.first_day or scope.last_day):
            raise InputError(f'The report "{self.name}" takes no dates.')
        columns = ", ".join(f'"{name}"' for name in self.row.model_fields)
        query = text(
            f"SELECT {columns} FROM reporting.{self.source} "
            f"ORDER BY {self.order} LIMIT :limit OFFSET :offset"
        )
        if limit is None and self.row is rows.OutcomeRow:
            # The one report that may not fit in memory. A cursor would cost the others their
            # parallel workers.
            query = query.execution_options(yield_per=2000)
        with transaction(engine) as connection:
            if scope.route_id is not None:
                check_route(connection, scope.route_id)
            result = connection.execute(query, asdict(scope) | {"limit": limit, "offset": offset})
            for row in result.mappings():
                yield self.row.model_validate(dict(row))


def some_route_ids(connection: Connection) -> list[str]:
    """The first few. Raises StateError if the database has no tables."""
    query = text("SELECT route_id FROM reporting.routes ORDER BY 1 LIMIT :limit")
    return list(connection.scalars(query, {"limit": _NAMED_ROUTES + 1}))


def check_route(connection: Connection, route_id: str) -> None:
    # PostgreSQL's text cannot hold a NUL, nor the stray bytes of a command line.
    name = route_id.encode(errors="replace").replace(b"\0", b"?").decode()
    query = text("SELECT 1 FROM reporting.routes WHERE route_id = :name")
    if name == route_id and connection.scalar(query, {"name": name}):
        return
    known = [f'"{each}"' for each in some_route_ids(connection)]
    if not known:
        raise NotFoundError(f'No route "{name}": the database holds no forecasts yet.')
    some = ", ".join(known[:_NAMED_ROUTES]) + (", ..." if known[_NAMED_ROUTES:] else "")
    raise NotFoundError(f'No route "{name}". The database has {some}.')


SUMMARY = Report(
    "summary",
    "Each route's observed times, and how often its next-period 90% interval held",
    rows.SummaryRow,
    f"summary({_ARGUMENTS})",
    "route_id",
)
_ALL: tuple[Report[rows.Row], ...] = (
    SUMMARY,
    Report(
        "latest",
        "Each route's newest forecast",
        rows.LatestRow,
        f"latest_forecasts WHERE {_OF_ROUTE}",
        "route_id, horizon_minutes",
        dated=False,
    ),
    Report(
        "outcomes",
        "Each forecast beside what then happened",
        rows.OutcomeRow,
        f"outcomes({_ARGUMENTS})",
        "route_id, as_of, horizon_minutes",
    ),
    Report(
        "daily",
        "Reliability of observed times by day",
        rows.DayRow,
        f"reliability('day', {_ARGUMENTS})",
        "route_id, day",
    ),
    Report(
        "time-of-day",
        "Reliability of observed times by weekday and hour",
        rows.HourRow,
        f"reliability('hour', {_ARGUMENTS})",
        "route_id, weekday, hour",
    ),
    Report(
        "lottr",
        "Level of Travel Time Reliability: the 80th over the 50th percentile",
        rows.LottrRow,
        f"lottr({_ARGUMENTS})",
        _BY_WINDOW,
    ),
    Report(
        "tttr",
        "Truck Travel Time Reliability: the 95th over the 50th percentile",
        rows.TttrRow,
        f"tttr({_ARGUMENTS})",
        _BY_WINDOW,
    ),
    Report(
        "track-record",
        "Coverage and CRPS of the forecasts by horizon and week",
        rows.TrackRecordRow,
        f"track_record({_ARGUMENTS})",
        "route_id, horizon_minutes, week",
    ),
    Report(
        "availability",
        "How often each detector measured, and its present condition",
        rows.AvailabilityRow,
        f"detector_availability({_ARGUMENTS})",
        "corridor_id, position, detector_id",
    ),
    Report(
        "delay",
        "The segments that cost the most time, worst first",
        rows.DelayRow,
        f"segment_delay({_ARGUMENTS})",
        "mean_delay_minutes DESC, corridor_id, detector_id",
    ),
    Report(
        "alerts",
        "The alerts that were in force, newest first",
        rows.AlertRow,
        f"""alerts WHERE {_OF_ROUTE}
            AND (local_started_at::date > CAST(:last_day AS date)) IS NOT TRUE
            AND (local_ended_at::date < CAST(:first_day AS date)) IS NOT TRUE""",
        "started_at DESC, route_id, kind",
    ),
)
REPORTS = {report.name: report for report in _ALL}


def find_report(name: str) -> Report[rows.Row]:
    if name not in REPORTS:
        raise NotFoundError(f'No report "{name}". There are: {", ".join(REPORTS)}.')
    return REPORTS[name]
