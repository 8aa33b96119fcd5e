// A job on the page, from its first estimate to its result.

import { byId, element, numberCell, showFigures, showNotices, showProgress } from "./dom.js";
import {
  bracket,
  count,
  estimate,
  intervalName,
  percent,
  several,
  significant,
  title,
  withError,
  words,
} from "./format.js";
import { GREEK_UNITS, assetCount, hasSpot } from "./hints.js";
import { clearPlots, plotConvergence, plotExercise, plotPayoff, plotSmiles } from "./plots.js";
import { isObject, stepsOf } from "./schema.js";

let newest = null;

/** Making one empties the page. Only the newest may write to it, so a late reply shows nothing. */
export class JobView {
  #estimates = [];
  #began = performance.now();

  constructor() {
    newest = this;
    this.#clear();
    this.say("Sending…");
  }

  #clear() {
    clearPlots();
    for (const id of ["warnings", "figures", "solution"]) byId(id).replaceChildren();
    for (const id of ["headline", "greeks", "how"]) byId(id).hidden = true;
  }

  /** A message in place of progress. */
  say(text, isError = false) {
    if (this !== newest) return;
    Object.assign(byId("status"), { textContent: text, className: isError ? "error" : "quiet" });
    showProgress(byId("progress"), null);
  }

  fail(text, isError = false) {
    if (this === newest) this.#clear();
    this.say(text, isError);
  }

  show(job) {
    if (this !== newest) return;
    const { progress, result, request } = job;
    // While it solves, an estimate is the price of some trial, and not of this trade.
    const latest = result ?? (progress.interval && !request.solve ? progress : null);
    if (latest) this.#showEstimate(latest, request);
    if (result) return this.#showResult(result, request);
    if (job.error) return this.fail(`Failed: ${job.error.detail}`, true);
    if (job.finished_at) return this.say(latest ? "Cancelled. This is the last estimate." : "Cancelled.");
    this.say(`${title(progress.phase)}…${progress.paths ? ` ${count(progress.paths)} paths` : ""}`);
    showProgress(byId("progress"), progress.fraction);
  }

  #showEstimate({ price, interval, confidence }, request) {
    const [value, low, high] = bracket({ price, interval });
    byId("headline").hidden = false;
    byId("value").textContent = value;
    byId("interval").textContent = `${intervalName(confidence ?? request.accuracy?.confidence)} ${low} to ${high}`;
    if (String(this.#estimates.at(-1)?.interval) === String(interval)) return;
    this.#estimates.push({ seconds: (performance.now() - this.#began) / 1000, price, interval });
    plotConvergence(this.#estimates);
  }

  #showResult(result, request) {
    const outcome = result.converged ? "Priced" : "Priced, short of the accuracy asked for,";
    const label = request.label ? `${request.label}: ` : "";
    const how = result.method.mesh ? ", by finite differences that paths have checked" : "";
    this.say(`${label}${outcome} in ${significant(result.seconds)} s${how}.`);
    showNotices(byId("warnings"), result.warnings);
    if (result.solution) showSolution(result, request.solve.for);
    showFigures(byId("figures"), figures(result, request));
    if (result.greeks) showGreeks(result.greeks, request.model);
    showMethod(result);

    const isNote = request.product.type === "note";
    const ends = isNote || request.product.type === "script";
    const caption = `Chance of ${ends ? "ending" : "exercise"}, by date`;
    if (result.exercise) plotExercise(result.exercise, caption, hasSpot(request) ? "spot" : "short rate");
    if (isNote) plotPayoff(solved(request, result.solution).product);
    plotSmiles(result.calibration?.smiles ?? [], result.maturity_years);
  }
}

function showSolution({ solution: { value, interval }, confidence }, pointer) {
  const [found, low, high] = bracket({ price: value, interval });
  const name = title(stepsOf(pointer).slice(1).join(" "));
  showFigures(byId("solution"), [
    [`${name} that gives this price`, found, `${intervalName(confidence)} ${low} to ${high}`],
  ]);
}

/** The request with the value that was solved for in place of the guess. */
function solved(request, solution) {
  if (!solution) return request;
  const copy = structuredClone(request);
  const steps = stepsOf(request.solve.for);
  const owner = steps.slice(0, -1).reduce((part, step) => part?.[step], copy);
  if (owner) owner[steps.at(-1)] = solution.value;
  return copy;
}

/** What the product, the fit and the risk add to the price. */
function figures({ note, bond, calibration, risk, price, interval }, request) {
  const points = (error) => `${significant(Number((100 * error).toFixed(6)))} points`;
  const likePrice = (amount) => bracket({ price: amount, interval: interval.map((end) => end + amount - price) })[0];
  const sampled = (name, scale) => {
    const [value, std_error] = [scale * note[name], scale * note[`${name}_std_error`]];
    return std_error ? estimate({ value, std_error }) : significant(value, 3);
  };
  const loss = `at ${percent(request.risk?.level ?? 0.99, 6)}, ± its standard error`;
  const hasDuration = typeof bond?.duration === "number"; // Time may have run out before it.
  return [
    ["Expected life", note && `${sampled("expected_life", 1)} years`, "± its standard error"],
    ["Chance of a loss", note && `${sampled("loss_probability", 100)}%`, "under the pricing measure"],
    ["Clean price", bond && likePrice(bond.clean_price)],
    ["Accrued interest", bond && significant(bond.accrued, 6)],
    ["Effective duration", hasDuration && `${significant(bond.duration, 4)} years`],
    ["Effective convexity", hasDuration && `${significant(bond.convexity, 3)} years²`],
    ["Value at risk", risk && estimate(risk.value_at_risk), loss],
    ["Expected shortfall", risk && estimate(risk.expected_shortfall), loss],
    ["Error of the fit", calibration && points(calibration.rms_error), "of volatility, root mean square"],
    [
      "Worst quote",
      calibration && points(calibration.worst_error),
      calibration?.quotes && `of ${several(calibration.quotes, "quote")}`,
    ],
    ...fitted(calibration, (value) => typeof value === "number"),
  ];
}

function fitted(calibration, isWanted) {
  const parameters = Object.entries(calibration?.parameters ?? {}).filter(([, value]) => isWanted(value));
  return parameters.map(([name, value]) => [`Fitted ${words(name)}`, setting(value)]);
}

function showGreeks(greeks, model) {
  const assets = Array.from(
    { length: assetCount(model) },
    (_, index) => model.assets?.[index].name ?? `asset ${index + 1}`,
  );
  const rows = Object.entries(greeks).flatMap(([name, { value, std_error }]) => {
    const [values, errors] = [[value].flat(), [std_error].flat()];
    const parts = name === "pillar_rho" ? model.rate.times : assets;
    return values.map((each, index) => {
      const heading = title(name) + (values.length > 1 ? `, ${parts[index] ?? index + 1}` : "");
      const unit = element("td", { className: "quiet" }, index ? "" : (GREEK_UNITS[name] ?? ""));
      return element(
        "tr",
        {},
        element("th", { scope: "row" }, heading),
        ...withError(each, errors[index]).map(numberCell),
        unit,
      );
    });
  });
  byId("greek-rows").replaceChildren(...rows);
  byId("greeks").hidden = !rows.length;
}

function showMethod(result) {
  const { method, lower, upper } = result;
  const onPaths = !method.mesh;
  showFigures(byId("method-figures"), [
    ["Standard error", significant(result.std_error)],
    [onPaths ? "Paths" : "Paths that checked the mesh", count(result.paths)],
    ["Variance reduction", onPaths && result.variance_reduction && `${significant(result.variance_reduction, 3)}×`],
    ["Seed", String(result.seed)],
  ]);
  showFigures(
    byId("fit-figures"),
    fitted(result.calibration, (value) => typeof value !== "number" && isShort(value)),
  );
  const bounds = [
    ["Lower bound", lower],
    ["Upper bound", upper],
  ];
  showFigures(
    byId("bound-figures"),
    bounds.map(([name, each]) => [name, onPaths && each && estimate(each)]),
  );
  byId("bounds").textContent = lower || upper ? explainBounds(result) : "";
  const choice = ([name, value]) => element("li", {}, `${words(name)}: `, element("b", {}, setting(value)));
  byId("method").replaceChildren(...Object.entries(method).map(choice));
  byId("how").hidden = false;
}

function explainBounds({ method, lower, upper }) {
  if (method.mesh)
    return "On a mesh the lower and upper bounds have no sampling noise, and are the ends of the interval.";
  const what =
    lower && upper
      ? "The bounds come from the fitted exercise policy, and from the dual bound on how much better any policy could do."
      : "This bound is the value of the fitted exercise policy. Nothing says how much better the best policy would do.";
  const steps = method.steps ? " An estimated allowance for the time steps is included." : "";
  return `${what}${steps} A bound leaves out sampling noise, so the true price can lie beyond it by a few of its standard errors, which follow the ±. The interval includes that noise.`;
}

/** A fitted surface is too long to list. */
const isShort = (value) => (isObject(value) ? Object.values(value).every(isShort) : [value].flat(2).length <= 12);

function setting(value) {
  if (Array.isArray(value)) return value.map(setting).join(", ") || "none";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "number") return significant(value, Number.isInteger(value) ? 15 : 4);
  if (!isObject(value)) return words(String(value));
  if (value.times && value.values) {
    return value.times.map((time, index) => `year ${setting(time)}: ${setting(value.values[index])}`).join("; ");
  }
  const given = Object.entries(value).filter(([, each]) => each !== null);
  return given.map(([name, each]) => `${words(name)} ${setting(each)}`).join("; ");
}
