// The plan that an order would lead to, and its cost.

import { HOUR_MS, duration, when } from "../core/clock.js";
import { h } from "../core/dom.js";
import { column, count, number, powerScale, shortCost } from "../core/quantities.js";
import { figure, figures, whyUnserved } from "../parts/figures.js";
import { notice } from "../parts/notices.js";
import { pcName } from "../parts/pc-words.js";
import { table } from "../parts/table.js";

const kw = (value) => (value ? column(value, 1) : "off");

export function planPreview(plan, { askedKw, later }, at) {
  const { digits, unit, write } = powerScale(Math.max(plan.shortage_kw, plan.dispatched_kw));
  const columns = [
    { title: "PC", kind: "lead", cell: pcName },
    !later && { title: "Now, kW", kind: "number", cell: (line) => kw(line.present_kw) },
    { title: "Planned, kW", kind: "number", cell: (line) => kw(line.power_kw) },
  ].filter(Boolean);
  const lines = plan.setpoints;
  const unlisted = plan.running + plan.stopping - lines.length;
  const moves = [
    count(plan.running, "PC"),
    !later && plan.starting && `${number(plan.starting)} to start`,
    plan.stopping && `${number(plan.stopping)} to stop`,
  ];
  return [
    plan.shortage_kw > askedKw &&
      notice(
        "warn",
        `The feed shows ${write(plan.shortage_kw)} short.`,
        "The plan is for that larger figure.",
      ),
    figures(
      figure("Ordered", digits(plan.dispatched_kw), unit, {
        note: moves.filter(Boolean).join(", "),
      }),
      figure("Unserved", digits(plan.unserved_kw), unit, {
        note: whyUnserved(plan.unserved_by),
        tone: plan.unserved_kw > 0 && "alarm",
      }),
      figure("Cost", shortCost(plan.cost), "", { note: `over ${duration(plan.hours * HOUR_MS)}` }),
    ),
    plan.warnings.map((warning) => notice("warn", "Note.", warning)),
    lines.length > 0 &&
      h(
        "div.setpoints",
        { tabindex: 0, role: "region", "aria-label": "Setpoints" },
        table(columns, lines, (line) => ({ key: line.pc_id })),
      ),
    h(
      "p.hint",
      {},
      unlisted > 0 && `And ${count(unlisted, "more PC")}. `,
      `As things stood at ${when(at, { seconds: true })}.`,
    ),
  ];
}
