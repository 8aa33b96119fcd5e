// A book's results: its totals, and its rows beside their own cells.

import { byId, element, headerRow, numberCell } from "./dom.js";
import { bracket, estimate, intervalName, several, title } from "./format.js";
import { GREEK_UNITS } from "./hints.js";
import { inConsoleWords } from "./reading.js";

const greekHeading = (name) => [
  element("span", {}, title(name), element("small", {}, GREEK_UNITS[name]?.split(", which")[0] ?? "")),
  "number",
];
const namesIn = (objects) => [...new Set(objects.flatMap((each) => Object.keys(each ?? {})))];

export function showTotals(totals) {
  byId("book-totals").hidden = !totals;
  if (!totals) return;
  const [value, low, high] = bracket({ price: totals.value, interval: totals.interval });
  const missing = totals.rows_missing ? `, without ${several(totals.rows_missing, "other")}` : "";
  byId("total-name").textContent = `Total of ${several(totals.rows, "row")}${missing}`;
  byId("total-value").textContent = value;
  byId("total-interval").textContent = `${intervalName(totals.confidence)} ${low} to ${high}`;

  const names = namesIn(Object.values(totals.greeks));
  const row = ([underlying, greeks]) => {
    const cells = names.map((name) => numberCell(greeks[name] ? estimate(greeks[name]) : ""));
    return element("tr", {}, element("th", { scope: "row" }, underlying), ...cells);
  };
  byId("total-greeks").hidden = !names.length;
  byId("total-head").replaceChildren(headerRow([["Underlying"], ...names.map(greekHeading)]));
  byId("total-rows").replaceChildren(...Object.entries(totals.greeks).map(row));
}

/** The columns that follow the price, each as a heading and a row's text. */
function figures(jobs, isSized) {
  const ranged = (value, interval) => {
    const [middle, low, high] = bracket({ price: value, interval });
    return `${middle} (${low} to ${high})`;
  };
  const position = ({ position_value: value, result }) => {
    const units = result.price ? Math.abs(value / result.price) : 1;
    return bracket({ price: value, interval: result.interval.map((end) => value + units * (end - result.price)) })[0];
  };
  const implied = (job) =>
    ranged(
      100 * job.implied_volatility,
      job.implied_interval.map((end) => 100 * end),
    );
  const estimates = (part, heading) =>
    namesIn(jobs.map(({ result }) => result?.[part])).map((name) => [
      heading(name),
      ({ result }) => result?.[part]?.[name] && estimate(result[part][name]),
    ]);
  const solution = ({ result, implied_interval }) => !implied_interval && result?.solution;
  const columns = [
    [["Position value", "number"], (job) => isSized && job.result && job.position_value !== null && position(job)],
    [["Implied volatility, %", "number"], (job) => job.implied_interval && implied(job)],
    [["Solution", "number"], (job) => solution(job) && ranged(solution(job).value, solution(job).interval)],
    ...estimates("greeks", greekHeading),
    ...estimates("risk", (name) => [title(name), "number"]),
  ];
  return columns.filter(([, text]) => jobs.some(text));
}

/** `cells` has each job's row of the book, as it was typed. */
export function showRows({ columns, jobs }, cells) {
  const isSized = jobs.some(({ result, position_value }) => result && position_value !== result.price);
  const added = figures(jobs, isSized);
  const own = columns.map(({ header, column }) => [header, column ? "" : "unused"]);
  const headings = [
    ["Row", "number"],
    ...own,
    [element("span", {}, "Price", element("small", {}, "and its interval")), "number lead"],
    ...added.map(([heading]) => heading),
  ];
  byId("book-head").replaceChildren(headerRow(headings));

  const rows = jobs.map((job, index) => {
    const { result, error, warnings } = job;
    const [price, low, high] = result ? bracket(result) : [];
    const faulty = error?.errors?.map(({ column }) => column) ?? [];
    const cell = ({ header, column }, place) =>
      element(
        "td",
        { className: faulty.includes(header) ? "own faulty" : column ? "own" : "own unused" },
        cells[index]?.[place] ?? "",
      );
    const line = element(
      "tr",
      {},
      element("th", { scope: "row", className: "number" }, String(job.row)),
      ...columns.map(cell),
      result
        ? element("td", { className: "number lead" }, price, element("small", {}, `${low} to ${high}`))
        : element("td", { className: "number lead quiet" }, job.status),
      ...added.map(([, text]) => numberCell(text(job) || "")),
    );
    const notes = error?.detail ?? [...(result?.warnings ?? []), ...warnings].map(({ detail }) => detail).join(" ");
    const remark = element("p", { className: error ? "error" : "quiet" }, inConsoleWords(notes));
    const under = element(
      "tr",
      { className: "remark" },
      element("td"),
      element("td", { colSpan: headings.length - 1 }, remark),
    );
    return element("tbody", {}, line, ...(notes ? [under] : []));
  });
  byId("book-rows").replaceChildren(byId("book-head"), ...rows);
}
