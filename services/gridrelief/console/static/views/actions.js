// Who did what and when, from the console, the command line or the API.

import { dayAndTime } from "../core/clock.js";
import { h } from "../core/dom.js";
import { loadProblem } from "../parts/notices.js";
import { panel } from "../parts/panel.js";
import { Pager, table } from "../parts/table.js";

const COLUMNS = [
  { title: "When", kind: "narrow", cell: (action) => dayAndTime(action.at, { seconds: true }) },
  { title: "Who", kind: "narrow", cell: (action) => action.by },
  { title: "What", kind: "wide", cell: (action) => inLocalTime(action.summary) },
];

const pager = new Pager();

/** A scheduled start is recorded in UTC. */
function inLocalTime(summary) {
  const scheduled = /^(Declared .* from )(\d{4}-\d\d-\d\d) (\d\d:\d\d) UTC/;
  return summary.replace(scheduled, (_, lead, date, time) => lead + dayAndTime(`${date}T${time}Z`));
}

export function actionsView() {
  const page = pager.read("actions", "/actions", {}, 2000);
  const items = page.data?.items;
  return panel(
    "Log of actions",
    { heading: "h1", dim: page.stale },
    loadProblem(page),
    items?.length > 0 && table(COLUMNS, items, (action) => ({ key: action.at })),
    items?.length === 0 && h("p.empty", {}, "Nobody has done anything yet."),
    pager.controls(page),
  );
}
