// A titled card.

import { h } from "../core/dom.js";

export function panel(title, { label = title, tools, dim, heading = "h2", ...props }, ...body) {
  return h(
    "section.panel",
    { key: label, "aria-label": label, ...props },
    h("div.panel-head", {}, h(heading, {}, title), tools),
    h("div.panel-body", { class: dim && "dim" }, body),
  );
}
