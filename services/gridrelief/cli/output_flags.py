"""Checking --json, --csv and --plot before the work, which can be long."""

from pathlib import Path

from gridrelief.errors import InputError


def check_output_flags(as_json: bool, as_csv: bool, plot: Path | None = None) -> None:
    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {plot} must end in .png, .svg or .pdf")
    if plot and not plot.parent.is_dir():
        raise InputError(f"--plot: the folder {plot.parent} does not exist")
