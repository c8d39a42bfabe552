"""Standard Webhooks signatures (HMAC-SHA256), for the notifier and the reference gateway."""

import base64
import hmac
import secrets
from collections.abc import Mapping

from gridrelief.errors import InputError

TOLERANCE_S = 300
_PREFIX = "whsec_"


def new_secret() -> str:
    return _PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def key_of(secret: str) -> bytes:
    try:
        key = base64.b64decode(secret.removeprefix(_PREFIX), validate=True)
    except ValueError:
        key = b""
    if len(key) < 24:
        raise InputError("a webhook secret is whsec_ and the base64 of at least 24 random bytes")
    return key


def signed_headers(key: bytes, message_id: str, body: bytes, now: float) -> dict[str, str]:
    timestamp = str(int(now))
    return {
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": _signature(key, message_id, timestamp, body).decode(),
    }


def is_authentic(key: bytes, headers: Mapping[str, str], body: bytes, now: float) -> bool:
    try:
        timestamp = headers["webhook-timestamp"]
        expected = _signature(key, headers["webhook-id"], timestamp, body)
        offered = headers["webhook-signature"].encode().split()
        fresh = abs(int(now) - int(timestamp)) <= TOLERANCE_S
    except (KeyError, ValueError):
        return False
    return fresh and any(hmac.compare_digest(expected, each) for each in offered)


def _signature(key: bytes, message_id: str, timestamp: str, body: bytes) -> bytes:
    signed = f"{message_id}.{timestamp}.".encode() + body
    return b"v1," + base64.b64encode(hmac.digest(key, signed, "sha256"))
