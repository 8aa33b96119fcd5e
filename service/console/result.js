// A job on the page, from its first estimate to its result.

import { byId, element, showNotices, showProgress } from "./dom.js";
import { bracket, count, estimate, significant, title, words } from "./format.js";
import { clearPlots, plotConvergence, plotExercise } from "./plots.js";

export class JobView {
  #estimates = [];
  #began = performance.now();

  constructor() {
    clearPlots();
    for (const id of ["warnings", "figures", "method"]) byId(id).replaceChildren();
    byId("headline").hidden = true;
    this.say("Sending…");
  }

  /** A message in place of progress. */
  say(text, isError = false) {
    Object.assign(byId("status"), { textContent: text, className: isError ? "error" : "quiet" });
    showProgress(byId("progress"), null);
  }

  show(job) {
    const { progress, result, request } = job;
    if (result ?? progress.interval) this.#showEstimate(result ?? progress, request);
    if (result) return this.#showResult(result, request);
    if (job.error) {
      byId("headline").hidden = true;
      return this.say(`Failed: ${job.error.detail}`, true);
    }
    if (job.finished_at) return this.say(progress.interval ? "Cancelled. This is the last estimate." : "Cancelled.");
    this.say(`${title(progress.phase)}…${progress.paths ? ` ${count(progress.paths)} paths` : ""}`);
    showProgress(byId("progress"), progress.fraction);
  }

  #showEstimate({ price, interval, confidence }, request) {
    const [value, low, high] = bracket({ price, interval });
    const level = confidence ?? request.accuracy?.confidence;
    byId("headline").hidden = false;
    byId("value").textContent = value;
    byId("interval").textContent = `${level ? `${significant(100 * level, 6)}% interval` : "Interval"} ${low} to ${high}`;
    if (String(this.#estimates.at(-1)?.interval) === String(interval)) return;
    this.#estimates.push({ seconds: (performance.now() - this.#began) / 1000, price, interval });
    plotConvergence(this.#estimates);
  }

  #showResult(result, request) {
    const outcome = result.converged ? "Priced" : "Priced, short of the accuracy asked for,";
    const label = request.label ? `${request.label}: ` : "";
    this.say(`${label}${outcome} in ${significant(result.seconds)} s. Figures after ± are standard errors.`);
    showNotices(byId("warnings"), result.warnings);

    const estimates = { lower_bound: result.lower, upper_bound: result.upper, ...result.greeks, ...result.risk };
    const figures = {
      ...Object.fromEntries(Object.entries(estimates).map(([name, each]) => [name, each && estimate(each)])),
      standard_error: significant(result.std_error),
      paths: count(result.paths),
      variance_reduction: result.variance_reduction && `${significant(result.variance_reduction, 3)}×`,
      seed: String(result.seed),
    };
    const figure = ([name, text]) => element("div", {}, element("dt", {}, title(name)), element("dd", {}, text));
    byId("figures").replaceChildren(...Object.entries(figures).filter(([, text]) => text).map(figure));

    const choice = ([name, value]) => element("li", {}, `${words(name)}: `, element("b", {}, setting(value)));
    byId("method").replaceChildren(...Object.entries(result.method).map(choice));
    if (result.exercise) plotExercise(result.exercise);
  }
}

function setting(value) {
  if (Array.isArray(value)) return value.map(setting).join(", ") || "none";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "object" || value === null) return words(String(value));
  const given = Object.entries(value).filter(([, each]) => each !== null);
  return given.map(([name, each]) => `${words(name)} ${setting(each)}`).join(", ");
}
