"""An endpoint for each named report, so that OpenAPI gives each one's columns."""

from collections.abc import Generator
from datetime import date
from itertools import chain, islice
from typing import Annotated, Any, Generic, Literal

from anyio import CancelScope
from fastapi import APIRouter, Depends, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from routecast.database.reports import REPORTS, Report, Scope, find_report
from routecast.database.reports.export import csv_chunks
from routecast.database.reports.notes import notes_on
from routecast.database.reports.scope import Holidays, parse_days, parse_hours, parse_weekdays
from routecast.database.rows import Row, Target
from routecast.web.parameters import DEFAULT_LIMIT, Database, Offset, Page, T, page_by_offset

router = APIRouter(prefix="/reports", tags=["reports"])


class ReportName(BaseModel):
    name: str
    description: str


@router.get("")
async def list_reports() -> Page[ReportName]:
    names = [ReportName(name=r.name, description=r.description) for r in REPORTS.values()]
    return Page(items=names, next=None)


class ReportPage(Page[T], Generic[T]):
    notes: list[str] = Field(description="Why there are no rows, or what to doubt in them.")


async def _scope(
    route: Annotated[str | None, Query(description="Default: all.")] = None,
    first: Annotated[date | None, Query(alias="from", description="A local day.")] = None,
    last: Annotated[date | None, Query(alias="to", description="Included.")] = None,
    target: Target = "snapshot",
    min_share: Annotated[
        float | None,
        Query(
            description="An estimated time counts if this share of the route was measured. "
            "Default: 0.5, but 1 for lottr and tttr."
        ),
    ] = None,
    days: Annotated[str | None, Query(description="Of the week, as mon-fri or sat,sun.")] = None,
    hours: Annotated[str | None, Query(description="6-10 is 06:00 until 10:00.")] = None,
    holidays: Holidays = "include",
    backfilled: Annotated[bool, Query(description="Also score what backfill forecast.")] = False,
    before: Annotated[str | None, Query(description="For compare: first day..last day.")] = None,
    after: Annotated[str | None, Query(description="For compare.")] = None,
) -> Scope:
    filters = parse_weekdays("days", days), parse_hours("hours", hours), holidays
    spans = parse_days("before", before), parse_days("after", after)
    return Scope(route, first, last, target, min_share, *filters, backfilled, *spans)


class _Download(StreamingResponse):
    def __init__(self, report: Report[Row], rows: Generator[Row, None, None]) -> None:
        head = list(islice(rows, 1))  # so that a mistake still gets its status
        headers = {"Content-Disposition": f'attachment; filename="{report.name}.csv"'}
        super().__init__(csv_chunks(report.row, chain(head, rows)), 200, headers, "text/csv")
        self._rows = rows

    async def __call__(self, *connection: Any) -> None:
        try:
            await super().__call__(*connection)
        finally:
            with CancelScope(shield=True):  # frees the connection, however the download ends
                await run_in_threadpool(self._rows.close)


def _add_endpoint(report: Report[Row]) -> None:
    def endpoint(
        request: Request,
        engine: Database,
        scope: Annotated[Scope, Depends(_scope)],
        form: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
        limit: Annotated[
            int | None, Query(ge=1, le=5000, description="Default: 500 in JSON, all in CSV.")
        ] = None,
        offset: Offset = 0,
    ) -> Any:
        if form == "csv":
            return _Download(report, report.run(engine, scope, limit, offset))
        limit = limit or DEFAULT_LIMIT
        rows = list(report.run(engine, scope, limit + 1, offset))
        notes = [] if offset else notes_on(engine, report, scope, rows)
        return dict(page_by_offset(request, rows, limit, offset), notes=notes)

    router.add_api_route(
        f"/{report.name}",
        endpoint,
        name=f"report_{report.name.replace('-', '_')}",
        description=report.description,
        response_model=ReportPage[report.row],  # type: ignore[name-defined]
        responses={200: {"content": {"text/csv": {}}}},
    )


for _report in REPORTS.values():
    _add_endpoint(_report)


@router.get("/{name}", include_in_schema=False)
async def unknown_report(name: str) -> None:
    find_report(name)  # raises, and names those that exist
