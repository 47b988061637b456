"""Self-contained HTML reports."""

from routecast.pages.page import Section, Table, write_page
from routecast.pages.theme import DIVERGING, GREY, PALETTE, SEQUENTIAL, translucent

__all__ = [
    "DIVERGING",
    "GREY",
    "PALETTE",
    "SEQUENTIAL",
    "Section",
    "Table",
    "translucent",
    "write_page",
]
