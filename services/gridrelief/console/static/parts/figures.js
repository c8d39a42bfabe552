// Large numbers in a row, and the reasons why power is unserved.

import { h } from "../core/dom.js";
import { power } from "../core/quantities.js";

const REASONS = {
  capacity: "fleet at its limit",
  schedule: "saving fuel for later",
  feeder: "feeder limits",
  minimums: "below PCs' minimums",
  price_ceiling: "over the price ceiling",
};

export function figure(label, value, unit, { note, tone, dim } = {}) {
  return h(
    "div.figure",
    { key: label, class: [tone, dim && "dim"].filter(Boolean).join(" ") },
    h("dt", {}, label),
    h("dd.value", {}, value, unit && h("span.unit", {}, ` ${unit}`)),
    note && h("dd.note", {}, note),
  );
}

export const figures = (...each) => h("dl.figures", {}, each);

export function whyUnserved(unservedBy) {
  const reasons = Object.entries(unservedBy);
  return reasons
    .map(
      ([reason, kw]) => `${reasons.length > 1 ? `${power(kw)} ` : ""}${REASONS[reason] ?? reason}`,
    )
    .join(", ");
}
