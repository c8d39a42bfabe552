// Answers given by telephone, a standby, and a drill.

import { call as send, wasRefused } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, power } from "../core/quantities.js";
import { refreshAll } from "../core/queries.js";
import { pcTitle } from "../parts/pc-words.js";
import { openOrder } from "./dialog.js";
import { numberField } from "./fields.js";
import { announce, recordOutcome } from "./outcomes.js";

const ANSWERS = { service: "dispatcher", method: "POST", path: "/fleet/answers" };

const answering = ({ pc_id, notice_id, sequence }) => ({ pc_id, notice_id, sequence });

/** One click, since the operator is on the telephone. */
export async function recordAnswer(area, call, answer, label) {
  const body = { ...answering(call), answer };
  try {
    const outcome = await send(ANSWERS.path, { ...ANSWERS, body });
    recordOutcome({ ...ANSWERS, label: `${pcTitle(call)}: ${label}` }, area.area, outcome);
  } catch (error) {
    announce("alarm", `${wasRefused(error) ? "Not recorded." : "It may or may not be recorded."} ${error.message}`);
  }
  refreshAll();
}

export function recordReading(area, call) {
  openOrder({
    title: `Reading from ${pcTitle(call)}`,
    subject: area.area,
    fields: () => numberField("kw", { label: "Meter reading, kW", min: 0, required: true, autofocus: true }),
    order: ({ kw }) => ({
      ...ANSWERS,
      label: "Record the reading",
      words: h("p.summary", {}, h("bdi", {}, pcTitle(call)), ` is giving ${power(Number(kw))}.`),
      body: { ...answering(call), answer: "metered", power_kw: Number(kw) },
    }),
  });
}

export function standby(area) {
  const order = (label, words, hours) => ({
    service: "dispatcher",
    method: "PUT",
    path: "/standby",
    label,
    words: h("p.summary", {}, words),
    body: { area: area.area, hours },
  });
  if (area.standby_until) {
    const end = () => order("End the standby", "The PCs are told that it is over.", null);
    return openOrder({ title: "End the standby", subject: area.area, order: end });
  }
  openOrder({
    title: "Standby",
    subject: area.area,
    fields: () => numberField("hours", { label: "Hours from now", value: 24, min: 0.1, required: true, autofocus: true }),
    order: ({ hours }) =>
      order("Warn the PCs", `Every PC is told that it may be called in the next ${hours} h. No engine starts.`, Number(hours)),
  });
}

export function drill(area) {
  const words = `Every contact of ${count(area.pcs_of_people, "PC")} gets a real message, marked as a test. No engine starts.`;
  openOrder({
    title: "Drill",
    subject: area.area,
    order: () => ({
      service: "dispatcher",
      method: "POST",
      path: "/drills",
      label: "Send the test",
      words: h("p.summary", {}, words),
      body: { area: area.area },
    }),
  });
}
