"""One conditional download of a feed. No credential reaches a message or a log."""

import hashlib
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from typing import IO

import httpx

from routecast.errors import ConfigError, InputError
from routecast.feeds.limits import MAX_DOWNLOAD_BYTES, MB
from routecast.proxies import http_client

_TIMEOUT_SECONDS = 20.0
_TIMEOUTS_PER_DOWNLOAD = 6  # a server that keeps trickling is cut off too
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}


class DownloadError(InputError):
    def __init__(self, cause: str, status: int = 0, retry_after_seconds: float = 0) -> None:
        super().__init__(cause)
        self.status, self.retry_after_seconds = status, retry_after_seconds


@dataclass(frozen=True, slots=True)
class Download:
    digest: bytes
    conditions: dict[str, str] = field(default_factory=dict)  # headers that ask "anything newer?"


class Feed:
    """`name` is the URL without user, password and query."""

    def __init__(self, url: str) -> None:
        try:
            self._url = httpx.URL(url)
            if not self._url.host:
                raise ValueError
        except (httpx.InvalidURL, ValueError):
            raise ConfigError("The feed's URL is not valid. Percent-encode any password.") from None
        self.name = str(self._url.copy_with(userinfo=b"", query=None, fragment=None))
        self._timeout = _timeout_seconds()
        self._token = _token_header()
        user, password = (os.environ.get(f"ROUTECAST_FEED_{key}") for key in ("USER", "PASSWORD"))
        if password and not (user or self._url.username):
            raise ConfigError("ROUTECAST_FEED_PASSWORD is set without ROUTECAST_FEED_USER.")
        login = (user or self._url.username, password or self._url.password)
        self._client = http_client(
            auth=login if login[0] else None,
            headers={"Accept-Encoding": "gzip", "User-Agent": "routecast", **self._token},
            timeout=self._timeout,
            follow_redirects=True,
            event_hooks={"request": [self._keep_token_at_home]},
        )

    def close(self) -> None:
        self._client.close()

    def download(self, conditions: Mapping[str, str], file: IO[bytes]) -> Download | None:
        """Blocks. None if nothing has changed. The body stays packed, for the reader to bound."""
        deadline = time.monotonic() + _TIMEOUTS_PER_DOWNLOAD * self._timeout
        digest = hashlib.sha256()
        try:
            with self._client.stream("GET", self._url, headers=conditions) as response:
                if response.status_code == httpx.codes.NOT_MODIFIED:
                    return None
                if response.status_code != httpx.codes.OK:
                    status = response.status_code
                    cause = f"the server answered {status} {httpx.codes.get_reason_phrase(status)}"
                    raise DownloadError(cause.strip(), status, _retry_after(response.headers))
                for block in response.iter_raw():
                    file.write(block)
                    digest.update(block)
                    if file.tell() > MAX_DOWNLOAD_BYTES:
                        raise DownloadError(
                            f"larger than the limit of {MAX_DOWNLOAD_BYTES // MB:,} MB"
                        )
                    if time.monotonic() > deadline:
                        raise DownloadError("the download is too slow to finish in time")
                file.flush()
        except httpx.TimeoutException:
            raise DownloadError(f"no answer for {self._timeout:g} s") from None
        except httpx.ConnectError as error:
            raise DownloadError(f"cannot connect ({error})") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            # Its text may quote a header or a URL.
            raise DownloadError(f"the download broke off ({type(error).__name__})") from None
        except OSError as error:
            raise DownloadError(f"cannot save the download ({error.strerror})") from None
        return Download(digest.digest(), _conditions(response.headers))

    def _keep_token_at_home(self, request: httpx.Request) -> None:
        """On a redirect to another server, httpx only drops the usual header."""
        there, home = request.url, self._url
        same = (there.scheme, there.port) == (home.scheme, home.port)
        upgraded = (there.scheme, there.port, home.port) == ("https", None, None)
        if there.host != home.host or not (same or upgraded):
            for name in self._token:
                request.headers.pop(name, None)


def _conditions(headers: httpx.Headers) -> dict[str, str]:
    found = {ask: headers[told] for told, ask in _VALIDATORS.items() if told in headers}
    if headers.get("last-modified") == headers.get("date"):
        found.pop("If-Modified-Since", None)  # it may change again within that same second
    return {name: value for name, value in found.items() if value.isascii()}


def _retry_after(headers: httpx.Headers) -> float:
    text = headers.get("retry-after", "").strip()
    try:
        return (
            float(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0


def _timeout_seconds() -> float:
    try:
        seconds = float(os.environ.get("ROUTECAST_FEED_TIMEOUT_SECONDS") or _TIMEOUT_SECONDS)
    except ValueError:
        seconds = 0
    if not 0 < seconds <= 3600:
        raise ConfigError("ROUTECAST_FEED_TIMEOUT_SECONDS must be above 0, and 3600 at most.")
    return seconds


def _token_header() -> dict[str, str]:
    token = os.environ.get("ROUTECAST_FEED_TOKEN", "").strip()
    name = os.environ.get("ROUTECAST_FEED_TOKEN_HEADER", "").strip()
    if not ((token + name).isascii() and (token + name).isprintable()):
        raise ConfigError("ROUTECAST_FEED_TOKEN and its header must be printable ASCII.")
    if not token:
        return {}
    return {name: token} if name else {"Authorization": f"Bearer {token}"}
