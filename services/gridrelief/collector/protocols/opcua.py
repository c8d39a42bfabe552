"""OPC UA. It polls, since a subscription is silent both while a value is steady and when lost."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.ua.uaerrors import UaError
from cryptography import x509

from gridrelief.collector.protocols import Connect, Read
from gridrelief.collector.rules import Raw
from gridrelief.equipment.sources import Source
from gridrelief.errors import InputError

logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # We report each failure, once.


def prepare(source: Source, ca_file: Path | None) -> Connect:
    node_ids = [_node_id(name, str(point.address)) for name, point in source.polled.items()]
    files = source.certificate_file, source.key_file, source.server_certificate_file
    for path in files:
        if path and not path.is_file():
            raise InputError(f"there is no file {path}")
    uri = source.certificate_file and _application_uri(source.certificate_file)

    @asynccontextmanager
    async def connect() -> AsyncIterator[Read]:
        async def read() -> dict[str, Raw]:
            values = await client.read_attributes(map(client.get_node, node_ids))
            return dict(zip(source.polled, map(_raw, values), strict=True))

        client = Client(source.url.get_secret_value(), source.timeout_s, source.every_s + 10)
        client.session_timeout = int(1000 * (2 * source.every_s + 30))  # Servers allow only a few.
        if source.username and source.password:
            client.set_user(source.username)
            client.set_password(source.password.get_secret_value())
        if uri:
            client.application_uri = uri
            ours, key, theirs = map(str, files)
            await client.set_security(SecurityPolicyBasic256Sha256, ours, key, None, theirs)
        try:
            async with client:
                yield read
        except AssertionError:  # How asyncua takes a server's refusal.
            raise ConnectionError("the server refused our certificate or security mode") from None
        finally:
            client.disconnect_socket()  # It is left open if we gave up while connecting.

    return connect


def _raw(value: ua.DataValue) -> Raw:
    """A server may send a number beside a Bad or Uncertain status."""
    status = value.StatusCode
    return Raw(
        value.Value and value.Value.Value, "" if not status or status.is_good() else status.name
    )


def _node_id(name: str, address: str) -> ua.NodeId:
    try:
        node_id = ua.NodeId.from_string(address)
    except (UaError, ValueError):
        raise InputError(f"point {name!r}: {address!r} is not a node id") from None
    if getattr(node_id, "NamespaceUri", None):
        raise InputError(f"point {name!r}: give the namespace by its number, as ns=2")
    return node_id


def _application_uri(path: Path) -> str:
    """A server refuses a client whose URI is not that of its certificate."""
    try:
        load = (
            x509.load_pem_x509_certificate
            if path.suffix == ".pem"
            else x509.load_der_x509_certificate
        )
        names = load(path.read_bytes()).extensions.get_extension_for_class(
            x509.SubjectAlternativeName
        )
        return names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except (OSError, ValueError, IndexError, x509.ExtensionNotFound):
        raise InputError(f"{path} must be a .pem or .der certificate that names a URI") from None
