"""A study as a picture: one panel for each policy, on shared axes."""

from pathlib import Path

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from gridrelief.planning import figures
from gridrelief.planning.figures import INK, RELIEF, UNSERVED
from gridrelief.planning.replay.report import display_unit, policy_name
from gridrelief.planning.replay.study import Outcome, Study

_MAX_STEPS = 1_000
_SPANS = 300  # Beyond the steps that can be seen, each span shows its peak.
_SILENT = "#d9dde1"


def draw(study: Study, path: Path) -> None:
    count = len(study.outcomes)
    with figures.drawn(path, 10, 1.6 + 2.1 * count) as figure:
        panels = figure.subplots(count, sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, outcome in zip(panels, study.outcomes, strict=True):
            _panel(axes, outcome)
        panels[0].set_ylim(bottom=0, top=max(panels[0].get_ylim()[1], 1))
        figures.time_axis(panels[-1], study.recording.zone)
        handles, labels = panels[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside upper right", ncols=len(labels), frameon=False)


def _panel(axes: Axes, outcome: Outcome) -> None:
    timeline = outcome.timeline
    unit, scale = display_unit(timeline)
    label = unit
    if len(timeline.shortage_kw) > _MAX_STEPS:
        timeline = timeline.peaks(_SPANS)
        label += f", peak of each {(timeline.edges_s[1] - timeline.edges_s[0]) / 3600:.3g} h"
    days = figures.as_days(timeline.edges_s)
    relief, unserved = timeline.relief_kw / scale, timeline.unserved_kw / scale
    shortage = timeline.shortage_kw / scale
    axes.stairs(shortage, days, baseline=None, color=INK, lw=0.6, label="Shortage", zorder=3)
    axes.stairs(relief, days, fill=True, color=RELIEF, label="Relief")
    axes.stairs(
        relief + unserved, days, baseline=relief, fill=True, color=UNSERVED, label="Unserved"
    )
    if (silent := np.isnan(shortage)).any():
        full_height = axes.get_xaxis_transform()
        spans = list(zip(days[:-1][silent], np.diff(days)[silent], strict=True))
        axes.broken_barh(spans, (0, 1), transform=full_height, color=_SILENT, label="No readings")
    axes.set_title(policy_name(outcome).capitalize().replace("kwh", "kWh"), loc="left")
    axes.set_title(
        f"cost {outcome.cost:,.0f}, unserved {outcome.unserved_kwh / scale:,.0f} {unit}h",
        loc="right",
        fontsize=10,
    )
    axes.set_ylabel(label)
    axes.set_xlim(days[0], days[-1])
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color=_SILENT, lw=0.6)
    axes.set_axisbelow(True)
