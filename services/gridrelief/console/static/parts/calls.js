// The call list, and the power that has been confirmed ahead of a scheduled shortage.

import { withQuery } from "../core/api.js";
import { duration, now, when } from "../core/clock.js";
import { h } from "../core/dom.js";
import { count, power } from "../core/quantities.js";
import { query } from "../core/queries.js";
import { drill, recordAnswer, recordReading } from "../orders/people.js";
import { loadProblem, notice } from "./notices.js";
import { panel } from "./panel.js";
import { pcName } from "./pc-words.js";
import { table } from "./table.js";

const EVERY_MS = 2000;
const BUTTONS = {
  run: { accepted: "Accepted", declined: "Declined" },
  running: { running: "Running", stopped: "Has stopped" },
  stop: { stopped: "Has stopped" },
  standby: { accepted: "In", declined: "Out" },
  shortage: { accepted: "In", declined: "Out" },
  drill: { accepted: "Got it" },
};

export function callsAndPromises(area, { mayAct, polled }) {
  if (!area.pcs_of_people && !area.declarations.length) return null;
  const read = (path) => query(`${path} ${area.area}`, withQuery(path, { area: area.area }), EVERY_MS);
  const ahead = read("/notices");
  const { slots = [], by_telephone_only: unreached = 0 } = ahead.data ?? {};
  const calls = mayAct && area.pcs_of_people > 0 ? read("/calls") : null;
  const waiting = calls?.data?.filter((call) => !call.answered_at).length;
  return [
    (calls || unreached > 0) &&
      panel(
        waiting ? `Call list: ${waiting} unanswered` : "Call list",
        {
          label: "Call list",
          class: "calls",
          dim: polled.stale || calls?.stale,
          tools: mayAct && h("button.small", { onclick: () => drill(area) }, "Drill"),
        },
        unreached > 0 &&
          notice("warn", `${count(unreached, "PC")} can be reached only by telephone.`, "No provider of mail or texts is set for them."),
        calls && !polled.stale && loadProblem(calls),
        calls?.data &&
          (calls.data.length ? h("ul", {}, calls.data.map(item(area))) : h("p.aside", {}, "Nobody has been asked anything.")),
      ),
    slots.length > 0 && panel("Confirmed ahead", { class: "promises", dim: polled.stale || ahead.stale }, promises(slots)),
  ];
}

const item = (area) => (call) => {
  const isRunning = call.about === "run" && call.answered_at;
  const isSettled = call.about === "drill" && call.answered_at;
  // An answered row moves down, so a double click's second half would land on another customer.
  const once = (act) => (click) => click.detail > 1 || act();
  const button = (label, act) =>
    h("button.small", { key: label, onclick: once(act), "aria-label": `${label}: ${call.name || call.pc_id}, ${call.about}` }, label);
  const answers = Object.entries(isSettled ? {} : BUTTONS[isRunning ? "running" : call.about]);
  return h(
    "li",
    { key: `${call.pc_id} ${call.notice_id}` },
    h(
      "div",
      {},
      h("strong", {}, pcName(call)),
      h("span", { class: call.answered_at ? "aside" : "waiting" }, " ", answerOf(call)),
      h("p", {}, call.words),
      h("p.contacts", {}, call.contacts.map(contact)),
    ),
    h(
      "div.answers",
      {},
      answers.map(([answer, label]) => button(label, () => recordAnswer(area, call, answer, label))),
      isRunning && button("Reading", () => recordReading(area, call)),
    ),
  );
};

function answerOf({ asked_at, answered_at, opted_in, reason }) {
  const waited = duration(Math.max((answered_at ? Date.parse(answered_at) : now()) - Date.parse(asked_at), 0));
  if (!answered_at) return `No answer for ${waited}`;
  return [`${opted_in ? "Yes" : "No"} after ${waited}`, reason && [": ", h("bdi", {}, reason)]];
}

function contact({ contact: address, sent_at, error, tries }) {
  const href = `${address.startsWith("+") ? "tel" : "mailto"}:${address}`;
  const state = sent_at ? `sent ${when(sent_at)}` : error ? `failed: ${error}` : tries ? "sending" : "not sent";
  return h("span", {}, h("a", { href }, address), ` ${state}`);
}

function promises(slots) {
  const figure = (title, field) => ({ title, kind: "number", cell: (slot) => power(slot[field]) });
  const span = (slot) => `${when(slot.starts_at)} to ${when(slot.ends_at, { beside: slot.starts_at })}`;
  const columns = [
    { title: "Slot", kind: "lead", cell: span },
    figure("Shortage", "shortage_kw"),
    figure("Confirmed", "confirmed_kw"),
    figure("Unanswered", "unanswered_kw"),
    figure("Out", "declined_kw"),
  ];
  return table(columns, slots, (slot) => ({ key: slot.starts_at }));
}
