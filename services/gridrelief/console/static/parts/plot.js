// The frame of a chart. All positions are percentages, so it fits any width without measuring.

import { h } from "../core/dom.js";

/** Round values from 0 to just past `largest`. */
export function roundTicks(largest, about = 4) {
  const rough = (largest || 1) / about;
  const magnitude = 10 ** Math.floor(Math.log10(rough));
  const step = magnitude * [1, 2, 2.5, 5, 10].find((each) => each * magnitude >= rough * 0.9);
  const steps = Math.max(Math.ceil((largest * 1.02) / step), 1);
  return Array.from({ length: steps + 1 }, (_, index) => index * step);
}

export const place = (x, y) => `left: ${x}%; top: ${y}%`;

export const points = (pairs) => pairs.map(([x, y]) => `${x.toFixed(2)},${y.toFixed(2)}`).join(" ");

export function layer(...shapes) {
  return h(
    "svg.layer",
    { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" },
    shapes,
  );
}

/** Ticks are `{at, label}`, with `at` in percent from the left or the top. */
export function plot({ xTicks, yTicks, ...props }, ...marks) {
  return h(
    "div.plot",
    props,
    yTicks.map(({ at, label }) => h("div.y-tick", { style: `top: ${at}%` }, h("span", {}, label))),
    xTicks.map(({ at, label }) => h("span.x-tick", { style: `left: ${at}%` }, label)),
    marks,
  );
}

/** Where a pointer event fell in the plot that handles it, in percent. */
export function pointerAt({ currentTarget, clientX, clientY }) {
  const box = currentTarget.getBoundingClientRect();
  return [(100 * (clientX - box.left)) / box.width, (100 * (clientY - box.top)) / box.height];
}
