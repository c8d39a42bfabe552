// Holding an area's plan, releasing it, and approving a detected event.

import { withQuery } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, power } from "../core/quantities.js";
import { inForce } from "./declare.js";
import { openOrder } from "./dialog.js";

const HOLD = { service: "detector", method: "PUT", path: "/hold" };

export function hold(area) {
  const running = `${count(area.pcs_running, "PC")} giving ${power(area.running_kw)}`;
  open("Hold the plan", area, {
    ...HOLD,
    label: "Hold the plan now",
    words: [
      h(
        "p.summary",
        {},
        area.pcs_running ? ["This keeps ", h("strong", {}, running), " as they are."] : "No PC starts.",
      ),
      h(
        "p.aside",
        {},
        "Until you release it, no reading or declaration changes a setpoint or closes the event, " +
          "and a PC that drops out is not replaced. End event still stops everyone.",
      ),
    ],
    body: { area: area.area, held: true },
  });
}

export function release(area) {
  const declaredKw = inForce(area).at(-1)?.present_kw ?? 0;
  open("Release the plan", area, {
    ...HOLD,
    label: "Release the plan now",
    words: h("p.summary", {}, "Setpoints follow the shortage again, as it now stands:"),
    askedKw: Infinity,
    previewPath: area.announced && planFor(area, declaredKw),
    body: { area: area.area, held: false },
  });
}

export function approve(area) {
  open("Approve the event", area, {
    service: "detector",
    method: "POST",
    path: `/events/${encodeURIComponent(area.announced.event_id)}/approve`,
    label: "Approve and start engines",
    words: h("p.summary", {}, "The event is then dispatched until it closes, however it changes."),
    askedKw: Infinity,
    previewPath: planFor(area, area.announced_kw),
  });
}

/** The preview takes the feed's shortage where that is the larger. */
const planFor = ({ area }, shortage_kw) => withQuery("/preview", { area, shortage_kw, cautions: false });

const open = (title, area, order) => openOrder({ title, subject: area.area, order: () => order });
