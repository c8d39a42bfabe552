"""Sockets, TLS and broker addresses, for the services and the reference gateway alike."""

import os
import socket
import ssl
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from gridrelief.errors import InputError


def tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """Trusts the system's authorities, and those in `ca_file`."""
    context = ssl.create_default_context()
    if ca_file:
        try:
            context.load_verify_locations(ca_file)
        except OSError as error:
            raise InputError(f"ca_file {ca_file} holds no usable certificate: {error}") from None
    return context


def mqtt_options(url: str, ca_file: Path | None) -> dict[str, Any]:
    """Arguments for `aiomqtt.Client`."""
    try:
        parts = urlsplit(url)
        port = parts.port or {"mqtt": 1883, "mqtts": 8883}[parts.scheme]
        if not parts.hostname or parts.scheme not in ("mqtt", "mqtts"):
            raise ValueError
    except (KeyError, ValueError):
        raise InputError(
            "mqtt_url must be mqtt:// or mqtts://[user:password@]host[:port]"
        ) from None
    return {
        "hostname": parts.hostname,
        "port": port,
        "username": parts.username and unquote(parts.username),
        "password": parts.password and unquote(parts.password),
        "tls_context": tls_context(ca_file) if parts.scheme == "mqtts" else None,
        "keepalive": 15,
    }


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise InputError(
            f"cannot listen on {host} port {port}: {reason}; choose another --port or --host"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
