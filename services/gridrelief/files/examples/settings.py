"""A settings file to start from, made from the settings' own descriptions and defaults."""

import json
import textwrap

from gridrelief.settings import Settings

_OPENING = """\
## gridrelief settings. Pass this file with --config, or name it in GRIDRELIEF_CONFIG.
## A flag outranks GRIDRELIEF_<NAME>, which outranks this file.
## A setting behind one # shows its default, or an example where there is none.
"""
_ADVICE = {"open_after_s": 60, "close_after_s": 300}
_EXAMPLES = {
    "redis_url": "redis://127.0.0.1:6379/0",
    "data_dir": "/var/lib/gridrelief",
    "port": 8750,
    "timezone": "Asia/Manila",
    "weight": 0.06,
    "price_ceiling": 15,
    "settle_s": 60,
    "derate_after_s": 120,
    "mqtt_url": "mqtt://127.0.0.1:1883",
    "ca_file": "/etc/gridrelief/ca.pem",
}


def settings_template() -> str:
    entries = [_OPENING]
    for name, field in Settings.model_fields.items():
        text = " ".join((field.description or "").split())
        if name in _ADVICE:
            text += (
                f" The default is {field.default}, but a real feed needs longer than its period."
            )
            line = f"{name} = {_ADVICE[name]}"
        else:
            value = _EXAMPLES.get(name, "") if field.default is None else field.default
            line = f"# {name} = {json.dumps(value, default=str)}"
        comment = textwrap.fill(text, 96, initial_indent="## ", subsequent_indent="## ")
        entries.append(f"{comment}\n{line}\n")
    return "\n".join(entries)
