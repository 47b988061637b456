"""An endpoint for each named report, so that OpenAPI gives each one's columns."""

from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel

from routecast.database.reports import REPORTS, Report, Scope, find_report
from routecast.database.rows import Row
from routecast.web.parameters import DEFAULT_LIMIT, Database, Limit, Offset, Page, page_by_offset

router = APIRouter(prefix="/reports", tags=["reports"])


class ReportName(BaseModel):
    name: str
    description: str


@router.get("")
async def list_reports() -> Page[ReportName]:
    names = [ReportName(name=r.name, description=r.description) for r in REPORTS.values()]
    return Page(items=names, next=None)


def _add_endpoint(report: Report[Row]) -> None:
    def endpoint(
        request: Request,
        engine: Database,
        route: Annotated[str | None, Query(description="Default: all.")] = None,
        first: Annotated[date | None, Query(alias="from", description="A local day.")] = None,
        last: Annotated[date | None, Query(alias="to", description="Included.")] = None,
        limit: Limit = DEFAULT_LIMIT,
        offset: Offset = 0,
    ) -> Any:
        rows = list(report.run(engine, Scope(route, first, last), limit + 1, offset))
        return page_by_offset(request, rows, limit, offset)

    router.add_api_route(
        f"/{report.name}",
        endpoint,
        name=f"report_{report.name.replace('-', '_')}",
        description=report.description,
        response_model=Page[report.row],  # type: ignore[name-defined]
    )


for _report in REPORTS.values():
    _add_endpoint(_report)


@router.get("/{name}", include_in_schema=False)
async def unknown_report(name: str) -> None:
    find_report(name)  # raises, and names those that exist
