// The fields of the orders' forms.

import { h } from "../core/dom.js";
import { Mistake } from "./dialog.js";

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

const POWER = /^\s*([1-9]\d{0,2}(?:,\d{3})+|\d*)(\.\d*)?\s*(kW|MW)?\s*$/i;
const MOST_KW = 1e10;

/** Takes kW, or MW where that is typed after the number. */
export function powerField(name, { label, hint = "", kw, ...props }) {
  return numberField(name, {
    ...props,
    label: `${label}, kW`,
    hint: `Or type MW after it, as in 20 MW. ${hint}`,
    type: "text",
    inputmode: null,
    step: null,
    required: true,
    value: kw,
  });
}

export function kwOf(text) {
  const [, whole = "", fraction = "", unit = ""] = POWER.exec(text) ?? [];
  const figure = Number(whole.replaceAll(",", "") + fraction);
  const kw = Number((figure * (unit.toUpperCase() === "MW" ? 1000 : 1)).toPrecision(15));
  if (!(kw > 0 && kw <= MOST_KW)) {
    throw new Mistake(`“${text}” is not a power above 0. Write one like 300, 1,250.5 or 20 MW.`);
  }
  return kw;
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
