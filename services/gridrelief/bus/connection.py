"""From a URL to a client, for one server or for Sentinel."""

import re
from typing import Any
from urllib.parse import urlsplit

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.connection import parse_url
from redis.asyncio.sentinel import Sentinel

from gridrelief.errors import InputError

_FORMS = (
    "write redis://[user:password@]host:port[/db], rediss:// for TLS, unix:///path, or "
    "redis+sentinel://[user:password@]host:port,host:port/master[/db]"
)
_DEFAULTS = {"socket_timeout": 10.0, "socket_connect_timeout": 2.0}
# Replies must keep the shape that we and FastStream parse, whatever the URL asks for.
_FIXED = {"protocol": 2, "decode_responses": False, "legacy_responses": True}


def connect(url: str) -> Redis:
    """Connects on first use. Nothing is retried: a failed write is its caller's to judge."""
    try:
        if "+sentinel://" in url:
            return _through_sentinel(url)
        pool = BlockingConnectionPool(max_connections=64, timeout=10, **_options(url))
        pool.make_connection()  # type: ignore[no-untyped-call]  # Refuses unknown options now.
    except (ValueError, TypeError):
        raise InputError(f"{redacted(url)} is not a usable Redis URL; {_FORMS}") from None
    return Redis.from_pool(pool)


def redacted(url: str) -> str:
    """Without the credentials and the query, which may hold more of them."""
    return re.sub(r"^([a-z+]+://)?.*@", r"\1", url, flags=re.DOTALL).partition("?")[0]


def _options(url: str) -> dict[str, Any]:
    return {**_DEFAULTS, **parse_url(url), **_FIXED}


def _through_sentinel(url: str) -> Redis:
    parts = urlsplit(url)
    credentials, at, hosts = parts.netloc.rpartition("@")
    master, _, db = parts.path.strip("/").partition("/")
    addresses = [urlsplit(f"//{host}") for host in hosts.split(",")]
    if not master or not all(address.hostname for address in addresses):
        raise ValueError
    scheme = parts.scheme.removesuffix("+sentinel")
    options = _options(f"{scheme}://{credentials}{at}master/{db or 0}?{parts.query}")
    del options["host"]
    tls = {name: value for name, value in options.items() if name.startswith("ssl_")}
    if options.pop("connection_class", None):
        options["ssl"] = tls["ssl"] = True
    asking = {
        "username": options.pop("sentinel_username", None),
        "password": options.pop("sentinel_password", None),
        "socket_timeout": 1.0,
        "socket_connect_timeout": 1.0,
        "protocol": 2,
        "retry": None,
        **tls,
    }
    sentinels = [(address.hostname or "", address.port or 26379) for address in addresses]
    sentinel = Sentinel(sentinels, sentinel_kwargs=asking)
    client: Redis = sentinel.master_for(master, max_connections=1000, **options)
    return client
