// The day ahead: the shortage that is expected, and how the schedule covers it.

import { withQuery } from "../core/api.js";
import { duration, now, when } from "../core/clock.js";
import { h } from "../core/dom.js";
import { energy, power, powerScale } from "../core/quantities.js";
import { query } from "../core/queries.js";
import { loadProblem } from "./notices.js";
import { panel } from "./panel.js";
import { layer, plot, points, roundTicks } from "./plot.js";
import { timeTicks } from "./power-chart.js";

const EVERY_MS = 2000;

export function dayAhead(area, { polled }) {
  if (!area.looks_ahead) return null;
  const read = query(`outlook ${area.area}`, withQuery("/outlook", { area: area.area }), EVERY_MS);
  const slots = read.data?.slots ?? [];
  return panel(
    "Day ahead",
    { class: "outlook", dim: polled.stale || read.stale },
    !polled.stale && loadProblem(read),
    read.data && h("p", {}, words(area, read.data)),
    slots.length > 0 && chart(slots),
  );
}

function words(area, { slots, scheduled_at, refuel_first }) {
  if (!scheduled_at) {
    const expected = slots.length ? "" : "Nothing is forecast or declared. ";
    if (!area.pcs_limited) return `${expected}No PC has a limit on fuel or hours.`;
    if (!area.announced_kw) return expected || "Working out the schedule…";
    const lasts = area.lasts_s === null ? "a day or more" : `about ${duration(area.lasts_s * 1000)}`;
    return [expected, "The fleet can keep this up for ", h("strong", {}, lasts), "."];
  }
  const dark = slots.filter((slot) => slot.unserved_kw > 0);
  const hours = (slot) => (Date.parse(slot.ends_at) - Date.parse(slot.starts_at)) / 3_600_000;
  const darkKwh = dark.reduce((sum, slot) => sum + slot.unserved_kw * hours(slot), 0);
  const worst = power(Math.max(0, ...dark.map((slot) => slot.unserved_kw)));
  // The first slot is planned for the shortage as it stands, whatever was forecast.
  const isHopeful = slots.slice(1).some((slot) => slot.planned_for_kw < 0.98 * slot.shortage_kw);
  const proviso = isHopeful ? ", even if the forecast is a tenth too high" : "";
  return [
    dark.length
      ? [h("strong", {}, `${energy(darkKwh)} will go unserved`), ` from ${when(dark[0].starts_at)}, at most ${worst} at once${proviso}.`]
      : h("strong", {}, isHopeful ? "Covered only if the forecast is a tenth too high." : "Fuel and hours cover it."),
    refuel_first && [" Refuelling PC ", h("bdi", {}, refuel_first), " would help most."],
    h("span.aside", {}, ` Scheduled at ${when(scheduled_at)}.`),
  ];
}

function chart(slots) {
  const [fromMs, toMs] = [now(), Date.parse(slots.at(-1).ends_at)];
  const x = (ms) => Math.min(Math.max((100 * (ms - fromMs)) / (toMs - fromMs), 0), 100);
  const topKw = (s) => s.planned_kw + s.unserved_kw;
  const largestKw = Math.max(...slots.map((s) => Math.max(s.shortage_kw, topKw(s))));
  const [scale, ticks] = [powerScale(largestKw), roundTicks(largestKw)];
  const y = (kw) => 100 - (100 * kw) / ticks.at(-1);
  const steps = (kwOf) =>
    slots.flatMap((s) => [s.starts_at, s.ends_at].map((at) => [x(Date.parse(at)), y(kwOf(s))]));
  const band = (lowKw, highKw) => [...steps(highKw), ...steps(lowKw).toReversed()];
  const plannedKw = (s) => s.planned_kw;
  const outline = band(plannedKw, topKw).map(([a, b]) => `${a.toFixed(2)}% ${b.toFixed(2)}%`);
  const isScheduled = slots[0].planned_kw !== null;
  const hasMargin = slots.some((s) => s.planned_for_kw > 1.02 * s.shortage_kw);
  const series = [
    ["shortage", "Expected"],
    isScheduled && ["dispatched", hasMargin ? "Planned, with a margin" : "Planned"],
    isScheduled && ["scarce", "From scarce fuel or hours"],
    isScheduled && ["hatched", "Unserved"],
  ].filter(Boolean);
  return h(
    "div.chart",
    {},
    h("p.legend", {}, series.map(([kind, name]) => h("span", {}, h("i.swatch", { class: kind }), name))),
    plot(
      {
        xTicks: timeTicks(fromMs, toMs, x),
        yTicks: ticks.map((kw) => ({ at: y(kw), label: kw === ticks.at(-1) ? scale.write(kw) : scale.digits(kw) })),
        role: "img",
        "aria-label": `The shortage expected until ${when(toMs)}, at most ${scale.write(largestKw)}.`,
      },
      h("div.hatched.layer", { style: `clip-path: polygon(${outline.join(",")})` }),
      layer(
        h("polygon.dispatched", { points: points(band(() => 0, plannedKw)) }),
        h("polygon.scarce", { points: points(band((s) => s.planned_kw - s.scarce_kw, plannedKw)) }),
        h("polyline.shortage", { points: points(steps((s) => s.shortage_kw)) }),
      ),
    ),
  );
}
