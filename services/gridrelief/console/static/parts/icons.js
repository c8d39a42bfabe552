// Each state has a shape of its own, so none is told by colour alone.

import { h } from "../core/dom.js";

const RING = "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18z";
const PATHS = {
  ok: `${RING}M8 12.3l2.8 2.8L16 9.5`,
  warn: "M12 3.5 2.5 20h19zM12 10v4.5M12 17.2v.1",
  alarm: "M8.3 3h7.4L21 8.3v7.4L15.7 21H8.3L3 15.7V8.3zM12 7.5V13M12 16.3v.1",
  unknown: "M4 4h16v16H4zM9.5 9.8a2.5 2.5 0 1 1 3.6 2.2c-.7.4-1.1.9-1.1 1.6M12 16.5v.1",
  off: `${RING}M8 12h8`,
  waiting: `${RING}M12 7.5V12l3 2`,
  sent: "M4 12h15M14 7l5 5-5 5",
  theme: `${RING}M12 3v18M12 8l4.5-3.5M12 13l7.5-6M12 18l8.8-7`,
  download: "M12 4v11M7.5 11l4.5 4.5 4.5-4.5M5 20h14",
};

export function icon(name) {
  const props = { viewBox: "0 0 24 24", "aria-hidden": "true" };
  return h("svg.icon", props, h("path", { d: PATHS[name] }));
}

export function labelled(tone, label, shape = tone) {
  return h("span.labelled", { class: tone }, icon(shape), h("span", {}, label));
}
