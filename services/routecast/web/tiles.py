"""The map's background, which is loaded from outside only if the user names a server."""

import re

from routecast.database.rows import Row
from routecast.errors import ConfigError

# Strict, because the origin goes into the Content-Security-Policy header.
_ORIGIN = re.compile(r"https?://[A-Za-z0-9.-]+(:\d{1,5})?(?=[/?])")


class Tiles(Row):
    address: str
    """With {z}, {x} and {y}."""
    credit: str = ""

    @property
    def origin(self) -> str:
        return found[0] if (found := _ORIGIN.match(self.address)) else ""


def parse_tiles(address: str | None, credit: str = "") -> Tiles | None:
    """Raises ConfigError, which does not repeat the address: it may hold a key."""
    if not (address := (address or "").strip()):
        return None
    tiles = Tiles(address=address, credit=credit)
    if not tiles.origin or set(re.findall(r"\{[^}]*\}", address)) != {"{z}", "{x}", "{y}"}:
        raise ConfigError(
            "The tile address should read https://HOST/{z}/{x}/{y}.png, with no user name and "
            "nothing else in braces. In place of {s}, write one of the server's subdomains."
        )
    return tiles
