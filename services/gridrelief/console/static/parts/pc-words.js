// How a PC is named, and how bad its problem is.

import { h } from "../core/dom.js";

const TONES = { ok: "warn", derated: "warn", resting: "warn", unheard: "warn", unavailable: "off" };

export const problemTone = (pc) => TONES[pc.standing] ?? "alarm";

export const pcTitle = (pc) => (pc.name ? `${pc.name} (${pc.pc_id})` : `PC ${pc.pc_id}`);

/** Isolated, so that a right-to-left name cannot reorder the figures beside it. */
export function pcName({ pc_id, name }) {
  return [h("bdi", {}, name || `PC ${pc_id}`), name && [" ", h("bdi.id", {}, pc_id)]];
}
