"""Bearer tokens for SASL OAUTHBEARER: from a file, or by OAuth's client-credentials grant."""

import base64
import json
import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote_plus

from routecast.errors import UnreachableError
from routecast.kafka.settings import Settings

log = logging.getLogger(__name__)

_ASSUMED_LIFE_SECONDS = 300  # of a token that does not say
_RETRY_SECONDS = 10  # after a failed renewal, while the old token lasts
_SERVER = "The server of ROUTECAST_KAFKA_OAUTH_TOKEN_URL"
_CHECK_CLIENT = (
    "Check the client's id and secret in ROUTECAST_KAFKA_USERNAME and ROUTECAST_KAFKA_PASSWORD"
)
_REMEDIES = {
    400: f"{_CHECK_CLIENT}, and ROUTECAST_KAFKA_OAUTH_SCOPE",
    401: _CHECK_CLIENT,
    403: _CHECK_CLIENT,
}


class Tokens:
    """A server's token is renewed halfway through its life, and a file is read each time."""

    def __init__(self, settings: Settings, clock: Callable[[], float] = time.time) -> None:
        self._settings, self._clock = settings, clock
        self._token, self._expires, self._renew_at = "", 0.0, 0.0
        self._lock = threading.Lock()

    def current(self) -> tuple[str, float]:
        """A token, and the epoch second at which it expires.

        May block. Raises UnreachableError if there is no new one and the last has expired.
        """
        with self._lock:
            if self._clock() >= self._renew_at:
                try:
                    self._renew()
                except UnreachableError as error:
                    if (left := self._expires - self._clock()) <= 0:
                        raise
                    log.warning("%s The last token is good for %d more seconds.", error, left)
                    self._renew_at = min(self._clock() + _RETRY_SECONDS, self._expires)
            return self._token, self._expires

    def _renew(self) -> None:
        file, now = self._settings.kafka_oauth_token_file, self._clock()
        self._token, life = (_read(file), _ASSUMED_LIFE_SECONDS) if file else self._request()
        self._expires = _expiry(self._token) or now + life
        self._renew_at = now if file else (now + self._expires) / 2

    def _request(self) -> tuple[str, float]:
        """A token, and the seconds that the server gives it."""
        import httpx

        from routecast.proxies import http_client

        settings = self._settings
        assert settings.kafka_oauth_token_url and settings.kafka_password
        login = (settings.kafka_username or "", settings.kafka_password.get_secret_value())
        form = {"grant_type": "client_credentials", "scope": settings.kafka_oauth_scope}
        try:
            with http_client(timeout=10) as client:
                response = client.post(
                    settings.kafka_oauth_token_url,
                    data={name: value for name, value in form.items() if value},
                    auth=(quote_plus(login[0]), quote_plus(login[1])),  # RFC 6749, 2.3.1
                )
            if not response.is_success:
                status = response.status_code
                raise UnreachableError(f"{_SERVER} answered {status}. {_remedy(status)}.")
            answer = response.json()
            if not (isinstance(token := answer["access_token"], str) and token):
                raise ValueError
            return token, float(answer.get("expires_in") or _ASSUMED_LIFE_SECONDS)
        except (httpx.HTTPError, httpx.InvalidURL, ValueError, KeyError, TypeError) as error:
            raise UnreachableError(f"{_SERVER} gave no token ({type(error).__name__}).") from None


_TOKENS: dict[tuple[object, ...], Tokens] = {}


def tokens(settings: Settings) -> Tokens:
    """All of a process's clients share a token."""
    source = (settings.kafka_oauth_token_url, settings.kafka_oauth_token_file)
    key = (*source, settings.kafka_username, settings.kafka_password, settings.kafka_oauth_scope)
    return _TOKENS.setdefault(key, Tokens(settings))


def _remedy(status: int) -> str:
    if status >= 500 or status in (408, 429):
        return "It is down or busy"
    return _REMEDIES.get(status, "Check that URL")


def _read(file: Path) -> str:
    try:
        if token := file.read_text().strip():  # it is empty for a moment while it is rewritten
            return token
    except (OSError, ValueError):
        pass
    raise UnreachableError(f"Cannot read a token from {file}.")


def _expiry(token: str) -> float | None:
    """That of a JWT. The broker checks the signature."""
    try:
        return float(json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))["exp"])
    except (ValueError, LookupError, TypeError):
        return None
