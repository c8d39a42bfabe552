"""What the plots have in common."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import tzinfo
from pathlib import Path

from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridrelief.errors import InputError
from gridrelief.model.vectors import Floats

INK, RELIEF, UNSERVED = "#1f2933", "#3d85b8", "#e8923a"


@contextmanager
def drawn(path: Path, width_in: float, height_in: float) -> Iterator[Figure]:
    with rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A box shows in its place.
        figure = Figure(figsize=(width_in, height_in), layout="constrained")
        yield figure
        try:
            figure.savefig(path, dpi=110)
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}") from None


def short_name(name: str) -> str:
    return name if len(name) <= 24 else name[:23] + "…"


def as_days(times_s: Floats) -> Floats:
    days: Floats = dates.date2num((times_s * 1000).astype("datetime64[ms]"))  # type: ignore[no-untyped-call]
    return days


def time_axis(axes: Axes, zone: tzinfo) -> None:
    locator = dates.AutoDateLocator(tz=zone, minticks=3)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]
    axes.set_xlabel(f"Time ({zone})")
