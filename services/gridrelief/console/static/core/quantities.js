// How numbers are written. Costs are in the fleet file's currency, which has no symbol here.

const withDecimals = (least, most) =>
  new Intl.NumberFormat("en-US", { minimumFractionDigits: least, maximumFractionDigits: most });
const short = [0, 1, 2].map((n) => withDecimals(0, n));
const padded = [0, 1, 2].map((n) => withDecimals(n, n));
const significant = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 4 });
const inWords = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 4 });

export const number = (value, decimals = 0) => short[decimals].format(value);
/** Keeps trailing zeros, so that a column's points line up. */
export const column = (value, decimals) => padded[decimals].format(value);
export const precise = (value) => significant.format(value);
export const cost = (value) => column(value, value && Math.abs(value) < 1000 ? 2 : 0);
/** For a large figure, which must fit a phone. */
export const shortCost = (value) => (Math.abs(value) < 1e6 ? cost(value) : inWords.format(value));
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

/** One unit for figures that are read side by side, chosen by the largest. */
export function powerScale(largestKw) {
  const [unit, perUnit] = largestKw < 10_000 ? ["kW", 1] : ["MW", 1000];
  const digits = (kw) => {
    const value = kw / perUnit;
    return value < 0.1 && value >= 1e-5 && kw >= 0.005
      ? value.toPrecision(2)
      : number(value, value < 10 ? 2 : value < 1000 ? 1 : 0);
  };
  return { unit, perUnit, digits, write: (kw) => `${digits(kw)}\u00a0${unit}` };
}

export const power = (kw) => powerScale(kw).write(kw);
export const energy = (kwh) => `${power(kwh)}h`;

/** Rounded down, so that 100% means all of it. */
export const percent = (share) => `${Math.floor(share * 100 + 1e-4)}%`;

export function policy(weight, priceCeiling) {
  if (priceCeiling !== null) return `Pay at most ${precise(priceCeiling)} per kWh`;
  if (!weight) return "Weight 0: cover all it can";
  return `Weight ${precise(weight)}: at most ${precise((1 - weight) / weight)} per kWh`;
}
