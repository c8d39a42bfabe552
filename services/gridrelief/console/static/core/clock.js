// The server's time, in the utility's zone. Instants are milliseconds since 1970, or RFC 3339.

export const MINUTE_MS = 60_000;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

let aheadMs = 0;
let asked;
let format = formatIn(undefined);

/** With no `timezone`, or one that this browser does not know, the browser's own is used. */
export function setClock(serverNow, heardAt, timezone) {
  aheadMs = Date.parse(serverNow) - heardAt;
  if (timezone === asked) return;
  asked = timezone;
  try {
    format = formatIn(timezone ?? undefined);
  } catch {
    format = formatIn(undefined);
  }
}

export const now = () => Date.now() + aheadMs;
export const onServerClock = (browserMs) => browserMs + aheadMs;
export const zoneName = () => format.resolvedOptions().timeZone;

/** The zone's wall time, as 2026-03-08T01:30:00. */
export function wallTime(instant) {
  const parts = format.formatToParts(new Date(instant));
  const p = Object.fromEntries(parts.map(({ type, value }) => [type, value]));
  return `${p.year.padStart(4, "0")}-${p.month}-${p.day}T${p.hour}:${p.minute}:${p.second}`;
}

export function offsetMs(ms) {
  return Date.parse(`${wallTime(ms)}Z`) - Math.floor(ms / 1000) * 1000;
}

/** The instants at which the zone's clocks show `wall`: none or two around a clock change. */
export function instantsAt(wall) {
  const asUtc = Date.parse(`${wall}Z`);
  if (Number.isNaN(asUtc)) return [];
  const offsets = new Set([offsetMs(asUtc - DAY_MS), offsetMs(asUtc + DAY_MS)]);
  return [...offsets].map((each) => asUtc - each).filter((ms) => ms + offsetMs(ms) === asUtc);
}

export function utcOffset(ms) {
  const offset = offsetMs(ms);
  return `UTC${offset < 0 ? "−" : "+"}${new Date(Math.abs(offset)).toISOString().slice(11, 16)}`;
}

export function timeOfDay(instant, { seconds = false } = {}) {
  return wallTime(instant).slice(11, seconds ? 19 : 16);
}

export function day(instant) {
  const [year, month, date] = wallTime(instant).slice(0, 10).split("-");
  const thisYear = wallTime(now()).startsWith(year);
  return `${Number(date)} ${MONTHS[month - 1]}${thisYear ? "" : ` ${year}`}`;
}

export const dayAndTime = (instant, options) => `${day(instant)}, ${timeOfDay(instant, options)}`;

/** With the day only if it is not that of `beside`. */
export function when(instant, { beside = now(), seconds = false } = {}) {
  return (day(instant) === day(beside) ? timeOfDay : dayAndTime)(instant, { seconds });
}

export function duration(ms) {
  if (ms < MINUTE_MS) return `${Math.max(Math.floor(ms / 1000), 0)} s`;
  const minutes = Math.round(ms / MINUTE_MS);
  const hours = Math.floor(minutes / 60);
  const [large, small] =
    hours < 48
      ? [hours && `${hours} h`, minutes % 60 && `${minutes % 60} min`]
      : [`${Math.floor(hours / 24)} d`, hours % 24 && `${hours % 24} h`];
  return [large, small].filter(Boolean).join(" ");
}

export const ago = (instant) => `${duration(now() - new Date(instant))} ago`;

function formatIn(timeZone) {
  const two = "2-digit";
  const fields = { year: "numeric", month: two, day: two, hour: two, minute: two, second: two };
  return new Intl.DateTimeFormat("en-US", { ...fields, hourCycle: "h23", timeZone });
}
