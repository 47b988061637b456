"""Bearer tokens for SASL OAUTHBEARER: from a file, or by OAuth's client-credentials grant."""

import base64
import json
import time
from urllib.parse import quote_plus

from routecast.errors import UnreachableError
from routecast.kafka.settings import Settings

_ASSUMED_LIFE_SECONDS = 300  # of a token that does not say


class Tokens:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._token, self._expires, self._renew_at = "", 0.0, 0.0

    def current(self) -> tuple[str, float]:
        """A token, and the epoch second at which it expires. May block; raises UnreachableError."""
        now = time.time()
        if file := self._settings.kafka_oauth_token_file:
            try:
                token = file.read_text().strip()
            except (OSError, ValueError):
                raise UnreachableError(f"Cannot read a token from {file}.") from None
            return token, _expiry(token) or now + _ASSUMED_LIFE_SECONDS
        if now >= self._renew_at:
            self._token, self._expires = self._request()
            self._renew_at = (now + self._expires) / 2
        return self._token, self._expires

    def _request(self) -> tuple[str, float]:
        import httpx

        from routecast.proxies import http_client

        settings = self._settings
        assert settings.kafka_oauth_token_url and settings.kafka_password
        login = (settings.kafka_username or "", settings.kafka_password.get_secret_value())
        form = {"grant_type": "client_credentials", "scope": settings.kafka_oauth_scope}
        where = "The server of ROUTECAST_KAFKA_OAUTH_TOKEN_URL"
        try:
            with http_client(timeout=10) as client:
                response = client.post(
                    settings.kafka_oauth_token_url,
                    data={name: value for name, value in form.items() if value},
                    auth=(quote_plus(login[0]), quote_plus(login[1])),  # RFC 6749, 2.3.1
                )
            if not response.is_success:
                raise UnreachableError(
                    f"{where} answered {response.status_code}. Check the client's id and secret "
                    "in ROUTECAST_KAFKA_USERNAME and ROUTECAST_KAFKA_PASSWORD."
                )
            answer = response.json()
            token, life = answer["access_token"], answer.get("expires_in", _ASSUMED_LIFE_SECONDS)
            return token, _expiry(token) or time.time() + float(life)
        except (httpx.HTTPError, httpx.InvalidURL, ValueError, KeyError, TypeError) as error:
            raise UnreachableError(f"{where} gave no token ({type(error).__name__}).") from None


_TOKENS: dict[tuple[object, ...], Tokens] = {}


def tokens(settings: Settings) -> Tokens:
    """All of a process's clients share a token."""
    source = (settings.kafka_oauth_token_url, settings.kafka_oauth_token_file)
    key = (*source, settings.kafka_username, settings.kafka_password, settings.kafka_oauth_scope)
    return _TOKENS.setdefault(key, Tokens(settings))


def _expiry(token: str) -> float | None:
    """That of a JWT. The broker checks the signature."""
    try:
        return float(json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))["exp"])
    except (ValueError, LookupError, TypeError):
        return None
