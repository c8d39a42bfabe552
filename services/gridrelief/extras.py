"""Libraries that few sites need. Each is an extra, and is imported only when it is used."""

import shlex
import sys
from importlib.metadata import requires
from importlib.util import find_spec

from gridrelief.errors import InputError

_MODULES = {"modbus": "pymodbus", "dnp3": "dnp3", "opcua": "asyncua"}


def require(extra: str) -> None:
    """Raises InputError, with the command that installs it, if its library is missing."""
    if extra in _MODULES and find_spec(_MODULES[extra]) is None:
        lines = (line.partition(";") for line in requires("gridrelief") or ())
        wanted = [name.strip() for name, _, marker in lines if f"'{extra}'" in marker]
        command = shlex.join([sys.executable, "-m", "pip", "install", *wanted])
        raise InputError(f"{extra} needs a library that is not installed. Run: {command}")
