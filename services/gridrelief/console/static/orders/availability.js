// Taking a PC out of the dispatch, and putting it back.

import { withQuery } from "../core/api.js";
import { h } from "../core/dom.js";
import { power } from "../core/quantities.js";
import { pcTitle } from "../parts/pc-words.js";
import { openOrder } from "./dialog.js";

const TO_DISPATCHER = { service: "dispatcher", method: "PUT", path: "/fleet/availability" };

export function markUnavailable(pc, area) {
  const name = h("strong", {}, h("bdi", {}, pcTitle(pc)));
  const fate = pc.power_kw ? ` stops giving ${power(pc.power_kw)}, and stays out` : " stays out";
  const without = { area: pc.area, shortage_kw: area?.announced_kw, without_pc: pc.pc_id };
  const input = { name: "reason", maxlength: 500, autofocus: true, autocomplete: "off" };
  openOrder({
    title: `Mark ${pcTitle(pc)} unavailable`,
    subject: pc.area,
    fields: () => h("label.field", {}, "Reason, for the log (optional)", h("input", input)),
    order: ({ reason }) => ({
      ...TO_DISPATCHER,
      label: "Mark unavailable",
      danger: true,
      words: h("p.summary", {}, name, `${fate} until someone marks it available.`),
      previewPath: area?.announced && withQuery("/preview", without),
      body: { pc_id: pc.pc_id, available: false, reason: reason.trim() },
    }),
  });
}

export function markAvailable(pc, area) {
  const effect = area?.announced ? "may be started at once" : "may be started in the next event";
  const order = {
    ...TO_DISPATCHER,
    label: "Mark available",
    words: [
      h(
        "p.summary",
        {},
        h("strong", {}, h("bdi", {}, pcTitle(pc))),
        ` ${effect}, at up to ${power(pc.p_max_kw)}.`,
      ),
      h("p.aside", {}, `This clears “${pc.problem}”. Make sure that the engine is safe to start.`),
    ],
    body: { pc_id: pc.pc_id, available: true },
  };
  openOrder({ title: `Mark ${pcTitle(pc)} available`, subject: pc.area, order: () => order });
}
