"""The named reports, shared by `routecast report` and the HTTP API."""

from routecast.database.reports.catalogue import REPORTS, SUMMARY, find_report
from routecast.database.reports.report import Report
from routecast.database.reports.scope import NotFoundError, Scope, check_route, some_route_ids

__all__ = [
    "REPORTS",
    "SUMMARY",
    "NotFoundError",
    "Report",
    "Scope",
    "check_route",
    "find_report",
    "some_route_ids",
]
