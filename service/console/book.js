// The page for a book: sending it, following it, and taking its results away.

import { Work, call, insist, json } from "./api.js";
import { bringIntoView, byId, element, enable, showProgress } from "./dom.js";
import { count } from "./format.js";
import { splitCells } from "./paste.js";
import { showRows, showTotals } from "./positions.js";
import { Reading, inConsoleWords, showAdvice } from "./reading.js";
import { Schemas } from "./schema.js";

const PAGE = 100;
const REMEMBERED = "snell.batch";
const XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

let reading = null;
let shown = null; // {id, name, offset, work, asked, cells}

export function startBookPage(openapi) {
  const { example } = openapi.paths["/v1/batches"].post.requestBody.content["text/csv"];
  byId("template").href = URL.createObjectURL(new Blob([example], { type: "text/csv" }));
  reading = new Reading(new Schemas(openapi), markStale);
  byId("upload").addEventListener("submit", guarded(upload));
  byId("book-cancel").addEventListener(
    "click",
    guarded(() => shown.work.cancel()),
  );
  byId("book-download").addEventListener("click", guarded(download));
  byId("book-previous").addEventListener(
    "click",
    guarded(() => turnTo(shown.offset - PAGE)),
  );
  byId("book-next").addEventListener(
    "click",
    guarded(() => turnTo(shown.offset + PAGE)),
  );
  byId("book-failed").addEventListener("click", guarded(turnToFailure));

  // Some browsers show no scroll bar, and the Greeks are at the far end.
  const sizes = new ResizeObserver(() => {
    byId("book-wide").hidden = byId("book-scroll").scrollWidth <= byId("book-scroll").clientWidth;
  });
  for (const id of ["book-scroll", "book-rows"]) sizes.observe(byId(id));

  // A book may take long, and reloading the page must not lose it.
  const last = JSON.parse(sessionStorage.getItem(REMEMBERED));
  if (last) guarded(() => busy(last, watch))();
}

/** Results are marked once the form no longer says what they were priced from. */
function markStale() {
  const stale = shown !== null && shown.asked !== reading.signature();
  byId("book-answers").classList.toggle("stale", stale);
  byId("book-stale").hidden = !stale;
}

function guarded(action) {
  return async (event) => {
    event?.preventDefault();
    byId("book-error").textContent = "";
    try {
      await action();
    } catch (error) {
      byId("book-error").textContent = reading.pointTo(error) ?? inConsoleWords(error.message);
    }
  };
}

async function busy(named, action) {
  const book = (shown = { ...named, offset: 0, work: new Work(), asked: reading.signature() });
  markStale();
  byId("book-table").hidden = byId("book-totals").hidden = byId("book-download").disabled = true;
  showAdvice("book-warnings", []);
  showProgress(byId("book-progress"), 0);
  enable(byId("book-cancel"), true);
  enable(byId("book-price"), false, byId("book-cancel"));
  try {
    await action(book);
  } catch (error) {
    byId("book-status").textContent = `${book.name}: there are no results to show.`;
    if (error.status === 404) sessionStorage.removeItem(REMEMBERED);
    if (!book.id) shown = null;
    throw error;
  } finally {
    showProgress(byId("book-progress"), null);
    enable(byId("book-price"), true);
    enable(byId("book-cancel"), false, byId("book-price"));
  }
}

async function upload() {
  const { name, query, options } = await reading.upload();
  await busy({ name }, async (book) => {
    byId("book-status").textContent = `Sending ${name}…`;
    book.id = (await json(`v1/batches?limit=0&${query}`, options)).id;
    sessionStorage.setItem(REMEMBERED, JSON.stringify({ id: book.id, name }));
    bringIntoView(byId("book-answers"));
    await watch(book);
  });
}

async function watch(book) {
  await book.work.track(`v1/batches/${book.id}?limit=0`);
  const reconnecting = () => (byId("book-status").textContent = "Reconnecting…");
  for (let wait = 0; !(await insist(() => refresh(book, wait), reconnecting));) wait = 1;
}

function turnTo(offset) {
  shown.offset = Math.max(offset, 0);
  return refresh(shown, 0);
}

/** The header and rows of the results as a table. Only that has the book's own cells. */
async function table(book, query = "") {
  const response = await call(`v1/batches/${book.id}?${query}`, { headers: { Accept: "text/csv" } });
  const asTyped = (cell) => cell.replace(/^'(?=\s*[-=+@])/, ""); // It guards against formulas.
  return splitCells(await response.text(), ",").map((row) => row.map(asTyped));
}

/** The next page that has a failed row, or else the first. */
async function turnToFailure() {
  const [header, ...rows] = await table(shown);
  const status = header.lastIndexOf("status");
  const failed = rows.flatMap((row, index) => (row[status] === "failed" ? [index] : []));
  const next = failed.find((index) => index >= shown.offset + PAGE) ?? failed[0];
  await turnTo(next - (next % PAGE));
  byId("book-rows").querySelector(".error")?.scrollIntoView({ block: "center" });
}

/** Whether the batch has ended, and is shown as it ended. */
async function refresh(book, wait) {
  const { offset } = book;
  const page = `offset=${offset}&limit=${PAGE}`;
  const cells = book.cells?.offset === offset ? book.cells : { offset, rows: (await table(book, page)).slice(1) };
  const batch = await json(`v1/batches/${book.id}?wait=${wait}&${page}`);
  if (book !== shown || book.offset !== offset) return false;
  book.cells = cells;
  const { counts, jobs } = batch;
  const total = Object.values(counts).reduce((sum, each) => sum + each);
  const others = ["failed", "cancelled"]
    .filter((name) => counts[name])
    .map((name) => `, ${count(counts[name])} ${name}`);
  const tally = `${count(counts.succeeded)} of ${count(total)} priced${others.join("")}`;
  byId("book-status").textContent = `${book.name}: ${tally}${batch.finished_at ? "." : "…"}`;
  showProgress(byId("book-progress"), batch.finished_at ? null : 1 - (counts.queued + counts.running) / total);
  const warnings = [...batch.warnings, ...(batch.totals?.warnings ?? [])];
  showAdvice(
    "book-warnings",
    warnings.map(({ detail }) => detail),
  );
  showTotals(batch.totals);
  showRows(batch, cells.rows);

  byId("book-table").hidden = byId("book-download").disabled = false;
  byId("book-pages").hidden = total <= PAGE;
  byId("book-failed").hidden = !counts.failed;
  byId("book-range").textContent = `${count(offset + 1)} to ${count(offset + jobs.length)} of ${count(total)}`;
  const [previous, next] = [byId("book-previous"), byId("book-next")];
  previous.disabled = next.disabled = false;
  enable(previous, offset > 0, next);
  enable(next, offset + PAGE < total, previous);
  return batch.finished_at !== null;
}

async function download() {
  const { id, name } = shown;
  const [type, ending] = /\.xlsx$/i.test(name) ? [XLSX, "xlsx"] : ["text/csv", "csv"];
  const response = await call(`v1/batches/${id}?dialect=input`, { headers: { Accept: type } });
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: `${name.replace(/\.\w+$/, "")}-priced.${ending}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
