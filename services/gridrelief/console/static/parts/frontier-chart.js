// An hour's cost against unserved power, one point for each plan.

import { h } from "../core/dom.js";
import { number, powerScale } from "../core/quantities.js";
import { layer, place, plot, pointerAt, points, roundTicks } from "./plot.js";

const compact = new Intl.NumberFormat("en-US", {
  notation: "compact",
  maximumSignificantDigits: 3,
});

export function frontierChart(plans, chosen, present, pick) {
  const powers = roundTicks(Math.max(...plans.map((plan) => plan.unserved_kw)));
  const costs = roundTicks(Math.max(0, ...plans.map((plan) => plan.cost)));
  const scale = powerScale(powers.at(-1));
  const x = (kw) => (100 * kw) / powers.at(-1);
  const y = (cost) => 100 - (100 * Math.max(cost, 0)) / costs.at(-1);
  const places = plans.map((plan) => [x(plan.unserved_kw), y(plan.cost)]);
  const follow = (event) => {
    if (!event.buttons) return;
    const [left] = pointerAt(event);
    const distances = places.map(([each]) => Math.abs(each - left));
    pick(distances.indexOf(Math.min(...distances)));
  };
  return h(
    "div.chart.frontier",
    {},
    h(
      "p.legend",
      {},
      h("b", {}, "Cost an hour"),
      h("span", {}, h("i.point.present", {}), "In effect"),
      h("span", {}, h("i.point.chosen", {}), "Chosen"),
    ),
    plot(
      {
        xTicks: powers.map((kw) => ({ at: x(kw), label: scale.digits(kw) })),
        yTicks: costs.map((cost) => ({
          at: y(cost),
          label: costs.at(-1) < 1e5 ? number(cost, 2) : compact.format(cost),
        })),
        role: "img",
        "aria-label": "Cost against unserved power. The slider below moves along it.",
        onpointerdown: follow,
        onpointermove: follow,
      },
      layer(h("polyline.curve", { points: points(places) })),
      places.map((each) => h("i.point", { style: place(...each) })),
      h("i.point.present", { style: place(...places[present]) }),
      h("i.point.chosen", { style: place(...places[chosen]) }),
    ),
    h("p.axis-title", {}, `Unserved, ${scale.unit}`),
  );
}
