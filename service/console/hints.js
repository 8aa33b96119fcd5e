// What the schemas do not say of a field: a plainer label, a unit, and when it applies.
//
// A key is `Schema.field`, or a bare name for that field of any schema. A field with no hint still
// gets its place in the form.
//
//   label, unit, empty, legend   Its name, its unit, what it means when empty, and a line above it
//   applies(siblings, request)   If this is false, the field is hidden and is not sent
//   offers(choice, request)      The same for one of its choices
//   says(value, request)         A sentence that reads it back
//   rank                         Its place: 0 among required fields, 1 optional ones, 2 folds
//   code, columns, suggestions   It has an editor; the columns of its rows; the id of a datalist

import { title, words } from "./format.js";
import { CLAUSES } from "./note.js";

const length = (value) => (Array.isArray(value) ? value.length : 1);

export function assetCount({ type, assets, spot, volatility, dividend_yield } = {}) {
  if (type === "multi_asset") return assets?.length ?? 0;
  return Math.max(...[spot, volatility, dividend_yield].map(length));
}

export const hasSpot = ({ model }) => !["vasicek", "cir", "hull_white"].includes(model?.type);

function mayEndEarly(_, { product = {} }) {
  const { type, exercise, issuer_call, calls, puts } = product;
  return type === "script" || (exercise && exercise.style !== "european") || issuer_call || calls || puts;
}

const manyAssets = (_, { model }) => assetCount(model) > 1;
const dated = (_, request) => request.valuation_date;
const carries = (asset) => asset.underlying !== "futures";
const byPaths = (method) => method.mesh !== true;
const byTolerance = (accuracy) => !accuracy.paths;
const fitsPolicy = (method, request) => byPaths(method) && mayEndEarly(method, request);
const GREEK_NEEDS = { delta: hasSpot, gamma: hasSpot, pillar_rho: ({ model }) => Boolean(model?.rate?.times) };
const RIGHTS = "Each row has a price, and either one time or the start of a window.";
const LEVEL = "decimal of initial";

export const HINTS = {
  "Request.greeks": { offers: (name, request) => GREEK_NEEDS[name]?.(request) ?? true },
  "Request.risk": { label: "Value at risk" },
  "Request.solve": { label: "Solve for a field" },
  "Request.day_count": { applies: dated },
  "Request.calendar": { applies: dated },
  "Request.holidays": { applies: dated },
  "Rolling.roll": { applies: dated },
  end_of_month: { applies: dated },

  dividend_yield: { applies: carries },
  dividends: { applies: (asset) => carries(asset) && assetCount(asset) === 1 },
  quanto: { applies: (asset) => assetCount(asset) === 1 },
  "BlackScholes.correlation": { applies: manyAssets },
  "MultiAsset.assets": { columns: ["name", "spot", "volatility", "dividend_yield"] },
  "Quanto.rate": { label: "Rate of the asset's currency", applies: (_, { model }) => carries(model) },
  "Quanto.fx_volatility": { label: "Volatility of the exchange rate" },
  "ProportionalDividend.fraction": { unit: "decimal of spot" },
  quotes: { rank: 1.5 },
  "Heston.quotes": { label: "Quotes, to fit each parameter that is left empty" },
  "SwaptionQuote.periods": { unit: "count or tenor" },
  "HullWhite.quotes": { label: "Swaption quotes, to fit sigma to" },
  surface: { rank: 1.5 },
  v0: { label: "Variance now (v0)", rank: 0 },
  r0: { label: "Short rate now (r0)" },
  kappa: { label: "Mean reversion (kappa)", unit: "per year", rank: 0 },
  theta: { label: "Long-run level (theta)", rank: 0 },
  sigma: { label: "Volatility (sigma)", unit: "decimal a year", applies: (model) => !model.quotes },
  normal_volatility: { unit: "decimal a year" },
  projection: {
    label: "Rate of the floating index",
    empty: "the same",
    applies: (model, { product }) => model.quotes || product?.type !== "bond",
  },
  "SigmaSteps.values": { label: "Volatility", unit: "decimal a year" },
  "ZeroCurve.discount_factors": { label: "Or discount factors", unit: "" },
  rho: { label: "Correlation (rho)", rank: 0 },
  vol_of_vol: { label: "Volatility of variance", unit: "decimal a year", rank: 0 },
  variance_drift: { unit: "decimal a year" },
  jump_intensity: { unit: "jumps a year" },
  jump_mean: { unit: "in log spot" },
  jump_volatility: { unit: "in log spot" },
  "VolatilityCurve.values": { label: "Volatility" },

  strike: { unit: "currency" },
  dates: { unit: "dates" },
  fixings: { unit: "dates" },
  monitoring: { unit: "dates" },
  periods: { unit: "periods" },
  payment: { label: "Payment date", empty: "at maturity" },
  "American.start": { label: "Exercise opens", empty: "now" },
  "Rolling.start": { empty: "now" },
  "Rolling.end": { empty: "maturity" },
  "Basket.weights": { unit: "decimal", applies: ({ aggregate }) => ["average", "geometric"].includes(aggregate) },
  "Digital.pay_at_touch": { applies: ({ exercise }) => exercise?.style === "american" },
  "Swaption.strike": { label: "Fixed rate" },
  "Swaption.start": { label: "Swap starts" },
  "Swaption.maturity": { label: "Swap ends" },
  "Swaption.fixed_day_count": { applies: dated },
  "AtPeriods.dates": { empty: "each period's start" },
  "Cap.day_count": { applies: dated },
  "Bond.coupon": { label: "Coupons, by their terms" },
  "CouponTerms.rate": { unit: "decimal a year" },
  "Bond.calls": { legend: RIGHTS },
  "Bond.puts": { legend: RIGHTS },
  "Bond.coupons": { label: "Coupons, one by one", applies: (bond) => !bond.coupon },
  "Bond.redemption_prices": { applies: (bond) => bond.calls || bond.puts },

  "Note.observations": { unit: "dates" },
  "Note.payments": { label: "Payment dates", empty: "at once, or a lag such as 3B" },
  "Note.performance": { applies: manyAssets },
  "Note.coupon": { says: CLAUSES.coupon },
  "Note.autocall": { says: CLAUSES.autocall },
  "Note.issuer_call": { label: "Issuer's call", says: CLAUSES.issuerCall },
  "Note.knock_in": { label: "Knock-in", says: CLAUSES.knockIn },
  "Coupon.amount": { label: "Amount a period" },
  "Coupon.barrier": { unit: LEVEL },
  "Coupon.memory": { applies: (coupon) => "barrier" in coupon },
  "Coupon.missed": { label: "Already owed", applies: (coupon) => coupon.memory },
  "Autocall.level": { unit: LEVEL },
  "Autocall.first": { label: "From observation" },
  "Autocall.amount": { label: "Repays", empty: "the notional" },
  "IssuerCall.first": { label: "From observation" },
  "IssuerCall.amount": { label: "Repays", empty: "the notional" },
  "KnockIn.level": { unit: LEVEL },
  "KnockIn.strike": { unit: LEVEL },
  "Note.initial_levels": { empty: "the spots" },

  "Script.state": { label: "State, which lasts from date to date" },
  "Script.events": {
    rank: 3,
    legend:
      "Write as in Python, with spot or spots[i], t and the names in the state. " +
      "pay(x) pays, stop() ends the contract, and exercise(x) or call(x) lets the holder or the issuer end it for x.",
  },
  "ScriptEvent.do": { label: "Statements", code: true },

  "Accuracy.abs_tolerance": { label: "Absolute tolerance", unit: "currency", applies: byTolerance },
  "Accuracy.rel_tolerance": {
    label: "Relative tolerance",
    unit: "decimal of price",
    empty: "0.001",
    applies: byTolerance,
  },
  "Accuracy.confidence": { unit: "decimal" },
  "Accuracy.max_seconds": { label: "Time limit (max_seconds)", unit: "seconds" },
  "Accuracy.paths": { applies: (_, { method = {} }) => byPaths(method) },
  "Method.sampler": { applies: byPaths },
  "Method.construction": { applies: byPaths },
  "Method.sort": { applies: ({ construction }) => construction === "array" },
  "Method.antithetic": { applies: byPaths },
  "Method.moment_matching": { applies: byPaths },
  "Method.controls": { applies: byPaths },
  "Method.importance": { applies: byPaths },
  "Method.policy": { applies: fitsPolicy },
  "Method.basis": { applies: (method, request) => fitsPolicy(method, request) && method.policy !== "threshold" },
  "Method.dual": { applies: fitsPolicy },
  "Method.scheme": {
    applies: (_, { model }) => !["black_scholes", "merton", "vasicek", "hull_white"].includes(model?.type),
  },
  "Method.training_paths": { applies: byPaths },
  "Method.greek_estimator": { applies: (method, { greeks }) => byPaths(method) && greeks },
  "Risk.level": { unit: "decimal" },
  "Risk.quantity": { unit: "contracts" },
  "Risk.drift": { applies: (_, request) => hasSpot(request) },
  "Solve.for": { label: "Field", suggestions: "solvable", empty: "/model/volatility" },
  "Solve.price": { label: "Price to reach", unit: "currency" },
};

/** The hint of a field of `owner`. Only a hint for that very field overrules the schema's unit. */
export function hintFor(owner, name) {
  const { unit, ...general } = Object.hasOwn(HINTS, name) ? HINTS[name] : {};
  return { label: title(name), usualUnit: unit, ...general, ...HINTS[`${owner.title}.${name}`] };
}

export const GREEK_UNITS = {
  delta: "per unit of spot",
  gamma: "per unit of spot, squared",
  vega: "per 1.00 of volatility, which is 100 points",
  rho: "per 1.00 of rate, which is 10,000 basis points",
  theta: "per year",
  pillar_rho: "per 1.00 of one zero rate",
};

const NAMES = {
  black_scholes: "Black-Scholes",
  heston: "Heston",
  hull_white_sv: "Hull-White variance",
  hull_white: "Hull-White short rate",
  implied_vol: "Implied volatilities",
  local_vol: "Local volatility",
  merton: "Merton",
  multi_asset: "Several assets",
  vasicek: "Vasicek",
  cir: "Cox-Ingersoll-Ross",
  true: "yes",
  false: "no",
};

/** What one of a field's choices is called. */
export const choiceName = (text) => (Object.hasOwn(NAMES, text) ? NAMES[text] : words(text));
