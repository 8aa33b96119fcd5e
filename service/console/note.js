// A note in the words of a term sheet, and what it repays.

import { percent, significant } from "./format.js";

const isNumber = (value) => typeof value === "number";
const last = (value) => (Array.isArray(value) ? value.at(-1) : value);
const money = (amount) => significant(amount, 8);
const share = (level) => percent(level, 6);

/** One number, or the first and last of a list. What is not yet a number is left open. */
function spoken(value, format) {
  const numbers = [value].flat();
  if (!numbers.length || !numbers.every(isNumber)) return "…";
  const steady = numbers.every((each) => each === numbers[0]);
  return steady ? format(numbers[0]) : `${format(numbers[0])} at first and ${format(numbers.at(-1))} at the last`;
}

function performer({ model = {}, product }) {
  if (![model.assets, model.spot, model.volatility].some((each) => Array.isArray(each) && each.length > 1)) {
    return "the asset";
  }
  return { best_of: "the best asset", average: "the average" }[product.performance] ?? "the worst asset";
}

const repaid = (amount) => (amount === undefined ? "the notional" : spoken(amount, money));
const watchedAtMaturity = ({ monitoring = "maturity" }) => monitoring === "maturity";

/** Each reads a clause back, so that a slip such as 70 for 70% shows. */
export const CLAUSES = {
  coupon({ amount, barrier, memory }, request) {
    const { notional } = request.product;
    const part = isNumber(amount) && notional > 0 ? ` (${percent(amount / notional, 4)} of the notional)` : "";
    const when = barrier === undefined ? "" : ` if ${performer(request)} is at or above ${spoken(barrier, share)}`;
    const owed = memory ? " Missed coupons are paid with the next." : "";
    return `Each observation pays ${spoken(amount, money)}${part}${when}.${owed}`;
  },
  autocall: ({ level, first = 1, amount }, request) =>
    `From observation ${first}, the note ends and repays ${repaid(amount)} ` +
    `if ${performer(request)} is at or above ${spoken(level, share)}.`,
  issuerCall: ({ first = 1, amount }) =>
    `From observation ${first} to the last but one, the issuer may end the note for ${repaid(amount)}.`,
  knockIn(terms, request) {
    const when = watchedAtMaturity(terms) ? "at maturity" : "on any monitoring date";
    const cause = terms.already_hit
      ? "The note is knocked in, so"
      : `If ${performer(request)} is at or under ${spoken(terms.level, share)} ${when},`;
    return `${cause} the notional falls in proportion to any final shortfall from ${spoken(terms.strike ?? 1, share)}.`;
  },
};

/** What a note that reaches maturity then pays, against its final performance.
 *
 * Gives the `performances` at which it bends or jumps, and `lines` of `{label, amounts}`.
 */
export function payoff({ notional, coupon, autocall, knock_in: knockIn }) {
  const [barrier, callLevel] = [last(coupon?.barrier) ?? 0, last(autocall?.level) ?? Infinity];
  const [level, strike] = [knockIn?.level ?? -Infinity, knockIn?.strike ?? 1];
  const paid = (performance, knockedIn) => {
    const kept = knockedIn ? Math.min(1, performance / strike) : 1;
    const redemption = performance >= callLevel ? (last(autocall.amount) ?? notional) : notional * kept;
    return redemption + (coupon && performance >= barrier ? last(coupon.amount) : 0);
  };

  // A level beyond this is a way to switch a clause off.
  const corners = [barrier, callLevel, level, strike].filter((each) => each > 0 && each < 5);
  const end = 1.25 * Math.max(1, ...corners);
  const even = Array.from({ length: Math.floor(100 * end) + 1 }, (_, index) => index / 100);
  const sides = corners.flatMap((corner) => [corner - 1e-9, corner, corner + 1e-9]);
  const performances = [...new Set([...even, ...sides])].sort((a, b) => a - b);
  const line = (label, amount) => ({ label, amounts: performances.map(amount) });

  if (!knockIn || knockIn.already_hit || watchedAtMaturity(knockIn)) {
    return { performances, lines: [line("Paid", (each) => paid(each, knockIn?.already_hit || each <= level))] };
  }
  const safe = line("Never knocked in", (each) => (each > level ? paid(each, false) : null));
  return { performances, lines: [safe, line("Knocked in", (each) => paid(each, true))] };
}
