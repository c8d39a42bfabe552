"""One JSON object a line for machines; plain lines on a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime, tzinfo

from gridrelief.settings import Settings

_CONTEXT = ("event_id", "revision", "pc_id")


def start_logging(settings: Settings, level: int = logging.INFO) -> None:
    as_text = settings.log_format == "text" or (
        settings.log_format == "auto" and sys.stderr.isatty()
    )
    handler = logging.StreamHandler()
    handler.setFormatter(_Text(settings.zone) if as_text else _Json())
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler], force=True)
    logging.getLogger("gridrelief").setLevel(level)
    logging.captureWarnings(True)
    # The worker reports each of FastStream's failures itself, once and without the traceback.
    logging.getLogger("faststream").setLevel(logging.CRITICAL + 1)
    logging.getLogger("zmqtt").setLevel(logging.CRITICAL + 1)  # Likewise.


def printable(text: str) -> str:
    """With control characters escaped, so that users' text cannot steer a terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def _context(record: logging.LogRecord) -> dict[str, object]:
    return {name: getattr(record, name) for name in _CONTEXT if hasattr(record, name)}


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "at": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage().strip(),
            **_context(record),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


class _Text(logging.Formatter):
    def __init__(self, zone: tzinfo | None) -> None:
        super().__init__()
        self._zone = zone

    def format(self, record: logging.LogRecord) -> str:
        at = datetime.fromtimestamp(record.created, UTC).astimezone(self._zone)
        context = "".join(f"  {name}={value}" for name, value in _context(record).items())
        lines = [f"{at:%H:%M:%S} {record.levelname:<8} {record.getMessage().strip()}{context}"]
        if record.exc_info:
            # Indented, so that a line break in an error's text cannot pass for a new record.
            lines += [f"  {line}" for line in self.formatException(record.exc_info).split("\n")]
        return "\n".join(map(printable, lines))
