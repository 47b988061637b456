"""HTTP clients that follow HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY.

httpx's own reading of NO_PROXY ignores IPv4 ranges, and raises at IPv6 ones.
"""

import ipaddress
import logging
import ssl
import urllib.request
from pathlib import Path
from typing import Any

import httpx

from routecast.errors import ConfigError


def http_client(ca_file: Path | None = None, **options: Any) -> httpx.Client:
    for library in ("httpx", "httpcore"):  # they log whole URLs and headers
        logging.getLogger(library).setLevel(logging.WARNING)
    try:
        verify = ssl.create_default_context(cafile=ca_file) if ca_file else True
    except ssl.SSLError:
        raise ConfigError(f"{ca_file} holds no PEM certificate.") from None
    return httpx.Client(transport=_ByEnvironment(verify), **options)


def goes_direct(url: httpx.URL, no_proxy: str) -> bool:
    """
    >>> goes_direct(httpx.URL("http://[fd00::7]/feed"), "example.org, fd00::/8")
    True
    >>> goes_direct(httpx.URL("http://notexample.org/feed"), "example.org, 10.0.0.0/8")
    False
    """
    port = url.port or (443 if url.scheme == "https" else 80)
    for entry in no_proxy.lower().replace(",", " ").split():
        entry = entry.rpartition("://")[2]
        try:
            network = ipaddress.ip_network(entry.replace("[", "").replace("]", ""), strict=False)
            if ipaddress.ip_address(url.host) in network:
                return True
        except ValueError:
            name = entry.removesuffix(f":{port}").lstrip("*.").strip("[]")
            if entry == "*" or f".{url.host}".endswith(f".{name}"):
                return True
    return False


class _ByEnvironment(httpx.BaseTransport):
    def __init__(self, verify: ssl.SSLContext | bool) -> None:
        self._proxies, self._verify = urllib.request.getproxies(), verify
        self._transports: dict[str | None, httpx.HTTPTransport] = {}

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        proxy, scheme = None, request.url.scheme
        if not goes_direct(request.url, self._proxies.get("no", "")):
            proxy = self._proxies.get(scheme) or self._proxies.get("all")
        if proxy not in self._transports:
            address = proxy if proxy is None or "://" in proxy else f"http://{proxy}"
            try:
                self._transports[proxy] = httpx.HTTPTransport(self._verify, proxy=address)
            except (ValueError, httpx.InvalidURL):
                raise ConfigError(
                    f"The proxy in {scheme.upper()}_PROXY or ALL_PROXY must be a URL that starts "
                    "with http://, https://, socks5:// or socks5h://."
                ) from None
        try:
            return self._transports[proxy].handle_request(request)
        except Exception as error:
            if type(error).__module__.startswith("socksio"):  # httpx lets these through
                raise httpx.ConnectError("the proxy does not speak SOCKS5") from None
            raise

    def close(self) -> None:
        for transport in self._transports.values():
            transport.close()
