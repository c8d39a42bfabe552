// The first thing read: is there a shortage, and how much of it is covered.

import { h } from "../core/dom.js";
import { cost, count, number, percent, powerScale, shortCost } from "../core/quantities.js";
import { changeEvent, declare } from "../orders/declare.js";
import { approve, hold, release } from "../orders/control.js";
import { endEvent } from "../orders/end.js";
import { figure, figures, whyUnserved } from "./figures.js";
import { icon } from "./icons.js";

export function verdict(area, { areas, mayAct }) {
  const named = areas.length > 1 || area.area !== "default";
  return h(
    "section.panel.verdict",
    { class: area.tone, "aria-label": "State" },
    h(
      "div.verdict-head",
      {},
      icon(area.tone),
      h(
        "div.verdict-words",
        {},
        named && h("p.eyebrow", {}, area.area),
        h("h1", { "aria-live": "polite" }, area.headline),
        h("p", {}, area.detail),
      ),
      mayAct && h("div.buttons", {}, controls(area)),
    ),
    (area.announced || area.pcs_running > 0) && [coverage(area), powers(area), warnings(area)],
  );
}

function controls(area) {
  const button = (label, act, kind = "") => h(`button${kind}`, { onclick: () => act(area) }, label);
  const awaits = area.alarms.some((each) => each.guard === "awaiting_approval");
  return [
    awaits && area.announced && button("Approve", approve, ".primary"),
    area.announced ? button("Change", changeEvent) : button("Declare shortage", declare),
    area.held_by === null ? button("Hold", hold) : button("Release", release),
    area.announced && button("End event", endEvent),
  ];
}

/** Solid for what is known to run, pale for what is only ordered, hatched for the rest. */
function coverage({ announced_kw, evidence_kw, covered, unservedKw, doubts }) {
  if (!announced_kw) return null;
  const orderedKw = announced_kw - unservedKw;
  const knownKw = covered ? orderedKw : Math.min(evidence_kw, orderedKw);
  const part = (kind, kw) => kw > 0 && h(`div.${kind}`, { style: `flex: ${kw / announced_kw}` });
  return h(
    "div.coverage",
    { "aria-hidden": "true", class: (doubts.shortage || doubts.delivery) && "dim" },
    part("covered", knownKw),
    part("covered.unproven", orderedKw - knownKw),
    part("hatched", unservedKw),
  );
}

function powers(area) {
  const { announced_kw, running_kw, unservedKw, plan, doubts } = area;
  const { digits, unit, write } = powerScale(Math.max(announced_kw, running_kw));
  const meteredKw = area.pcs_metered ? area.power.metered_kw : null;
  const planHolds =
    plan?.sent && Math.abs(plan.dispatched_kw - running_kw) < 0.01 + running_kw * 1e-6;
  return figures(
    figure("Shortage", digits(announced_kw), unit, {
      note: area.event && `peak ${write(area.event.peak_shortage_kw)}`,
      dim: doubts.shortage,
    }),
    figure("Ordered", digits(running_kw), unit, {
      note: `${number(area.pcs_running)} of ${count(area.pcs, "PC")}`,
      dim: doubts.delivery,
    }),
    figure("Confirmed", digits(area.confirmed_kw), unit, {
      note: running_kw > 0 && `${percent(area.confirmed_kw / running_kw)} of the orders`,
      dim: doubts.delivery,
    }),
    figure("Metered", meteredKw === null ? "–" : digits(meteredKw), meteredKw !== null && unit, {
      note: meteredKw === null ? "no meter reports" : `from ${count(area.pcs_metered, "PC")}`,
      dim: doubts.delivery,
    }),
    figure("Unserved", digits(unservedKw), unit, {
      note: unservedKw > 0 && planHolds && whyUnserved(plan.unserved_by),
      tone: unservedKw > 0 && "alarm",
      dim: doubts.shortage || doubts.delivery,
    }),
    figure("Cost", planHolds ? shortCost(plan.cost_per_hour) : "–", planHolds && "an hour", {
      note:
        planHolds &&
        plan.marginal_price !== null &&
        `${cost(plan.marginal_price)} per kWh at the margin`,
      dim: doubts.delivery,
    }),
  );
}

function warnings({ plan }) {
  return plan?.warnings.map((warning) => h("p.plan-warning", {}, warning));
}
