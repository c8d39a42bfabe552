// The fields of the orders' forms.

import { h } from "../core/dom.js";

export function numberField(name, { label, hint, ...props }) {
  const input = { name, type: "number", step: "any", inputmode: "decimal", autocomplete: "off" };
  return h(
    "div",
    { key: name },
    h(
      "label.field",
      {},
      label,
      h("input", { ...input, ...props, "aria-describedby": hint && `${name}-hint` }),
    ),
    hint && h("p.hint", { id: `${name}-hint` }, hint),
  );
}

export function choices(legend, name, labels, initial) {
  const choice = ([value, label]) =>
    h(
      "label",
      {},
      h("input", { type: "radio", name, value, required: true, checked: value === initial }),
      label,
    );
  return h("fieldset", { key: name }, h("legend", {}, legend), Object.entries(labels).map(choice));
}
