"""Rejects as dead letters, and their content back again."""

import base64

from routecast.messages import DeadLetter
from routecast.readings import Reject

MAX_LETTER_BYTES = 900_000
_TRUNCATED_BYTES = 100_000
_MAX_DETAIL = 1000


def dead_letter(reject: Reject, origin: str, corridor_id: str | None = None) -> bytes:
    letter = _letter(reject, reject.content, origin, corridor_id)
    if len(letter) > MAX_LETTER_BYTES:
        return _letter(reject, reject.content[:_TRUNCATED_BYTES], origin, corridor_id)
    return letter


def content_of(letter: DeadLetter) -> bytes:
    if letter.content_encoding == "base64":
        return base64.b64decode(letter.content)
    return letter.content.encode()


def _letter(reject: Reject, content: bytes, origin: str, corridor_id: str | None) -> bytes:
    letter = DeadLetter(
        reason=reject.reason,
        detail=reject.detail[:_MAX_DETAIL].encode(errors="replace").decode(),
        origin=origin.encode(errors="replace").decode(),
        content="",
        truncated=len(content) < len(reject.content),
        corridor_id=corridor_id,
    )
    try:
        letter.content = content.decode()
    except UnicodeDecodeError:
        letter.content, letter.content_encoding = base64.b64encode(content).decode(), "base64"
    return letter.model_dump_json().encode()
