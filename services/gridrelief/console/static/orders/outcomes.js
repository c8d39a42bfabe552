// What became of orders: a passing word if one was applied, a lasting notice if it is only queued.

import { now } from "../core/clock.js";
import { h } from "../core/dom.js";
import { redraw } from "../core/redraw.js";
import { labelled } from "../parts/icons.js";

const TOAST_MS = 6000;

let queued = [];
let latest = null;

export const queuedOrders = () => queued;

export function recordOutcome({ label, service }, area, { applied }) {
  if (applied) return announce("ok", `Done in ${area}: ${label}`);
  queued = [...queued, { label, service, at: now() }];
  scrollTo(0, 0);
  redraw();
}

export function dismiss(order) {
  queued = queued.filter((each) => each !== order);
  redraw();
}

export function forgetOutcomes() {
  [queued, latest] = [[], null];
}

export function announce(tone, text) {
  latest = { tone, text, until: Date.now() + TOAST_MS };
  redraw();
}

export function toast() {
  const shown = latest && Date.now() < latest.until;
  return h("div.toast", { role: "status" }, shown && labelled(latest.tone, latest.text));
}
