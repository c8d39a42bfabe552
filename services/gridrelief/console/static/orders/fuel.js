// Correcting the count of a PC's fuel.

import { h } from "../core/dom.js";
import { number } from "../core/quantities.js";
import { pcTitle } from "../parts/pc-words.js";
import { openOrder } from "./dialog.js";
import { numberField } from "./fields.js";

export function fuelText(pc) {
  return pc.fuel_l === null ? `${number(pc.fuel_kwh)} kWh` : `${number(pc.fuel_l)} L`;
}

export function setFuel(pc) {
  const [field, unit] = pc.fuel_l === null ? ["fuel_kwh", "kWh"] : ["fuel_l", "litres"];
  const hint = `The count is ${fuelText(pc)}. Leave it empty for the fleet file's figure.`;
  openOrder({
    title: `Fuel of ${pcTitle(pc)}`,
    subject: pc.area,
    fields: () => numberField("fuel", { label: `Fuel on hand, ${unit}`, hint, min: 0, autofocus: true }),
    order: ({ fuel }) => ({
      service: "dispatcher",
      method: "PUT",
      path: "/fleet/usage",
      label: "Set the fuel",
      words: h(
        "p.summary",
        {},
        h("strong", {}, h("bdi", {}, pcTitle(pc))),
        fuel === "" ? " has been refuelled." : ` has ${number(Number(fuel))} ${unit} on hand.`,
      ),
      body: { pc_id: pc.pc_id, [field]: fuel === "" ? null : Number(fuel) },
    }),
  });
}
