// One trade by several methods, one after another so that none slows the next.

import { follow, submit } from "./api.js";
import { bringIntoView, byId, element, numberCell } from "./dom.js";
import { bracket, significant, words } from "./format.js";

const SECONDS = 2;
const METHODS = {
  "Plain Monte Carlo": { preset: "plain" },
  "Antithetic paths": { preset: "plain", antithetic: true },
  "Sobol with a bridge": { preset: "plain", sampler: "sobol", construction: "bridge" },
  "Martingale control": { preset: "plain", controls: ["martingale"] },
  Automatic: {},
};

/** Throws the server's `Problem` if it refuses the trade itself. */
export async function compare({ greeks, risk, solve, method, ...trade }, work) {
  const accuracy = trade.accuracy?.paths ? trade.accuracy : { max_seconds: SECONDS, ...trade.accuracy };
  const methods = { ...METHODS, ...(method && { "As in the form": method }) };
  const rows = byId("comparison-rows");
  const status = byId("comparison-status");
  let baseline = null;
  rows.replaceChildren();
  byId("comparison").hidden = false;
  bringIntoView(byId("comparison"));
  try {
    for (const [name, each] of Object.entries(methods)) {
      if (work.cancelled) break;
      status.textContent = `Running: ${name}…`;
      const { result, note } = await run({ ...trade, accuracy, method: each }, work);
      let figures = Array(5).fill("");
      if (result) {
        const halfWidth = (result.interval[1] - result.interval[0]) / 2;
        const cost = halfWidth ** 2 * result.cpu_seconds;
        baseline ??= cost;
        const measures = [halfWidth, result.std_error, result.cpu_seconds].map((number) => significant(number));
        figures = [bracket(result)[0], ...measures, cost && baseline ? `${significant(baseline / cost)}×` : ""];
      }
      const notes = element("td", { className: "notes" }, element("p", { className: "quiet" }, ...note));
      rows.append(element("tr", {}, element("th", { scope: "row" }, name), ...figures.map(numberCell), notes));
    }
    const unsolved = solve ? " These are prices at the first guess: nothing was solved for." : "";
    status.textContent = (work.cancelled ? "Cancelled." : "Done.") + unsolved;
  } catch (error) {
    status.textContent = "Stopped.";
    byId("comparison").hidden ||= !rows.children.length;
    throw error;
  }
}

async function run(request, work) {
  let job;
  try {
    job = await submit(request);
  } catch (error) {
    const ofMethod = error.errors?.length && error.errors.every(({ pointer }) => pointer.startsWith("/method"));
    if (!ofMethod) throw error;
    return { note: error.errors.map(({ detail }) => `${detail} `) };
  }
  await work.track(`v1/jobs/${job.id}`);
  const { result, error } = await follow(job);
  if (!result) return { note: [error?.detail ?? "Cancelled."] };
  const warning = ({ code, detail }) => element("abbr", { title: detail }, words(code));
  const mesh = result.method.mesh ? ["finite differences "] : [];
  return { result, note: [...mesh, ...result.warnings.flatMap((each) => [warning(each), " "])] };
}
