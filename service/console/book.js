// The page for a book.

import { Work, call, insist, json } from "./api.js";
import { byId, element, enable, numberCell, showNotices, showProgress } from "./dom.js";
import { bracket, count } from "./format.js";

const PAGE = 100;
const OPTIONS = ["date_order", "decimal", "encoding"];
const REMEMBERED = "snell.batch";
const XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

let shown = null; // {id, name, offset, work}

export function startBookPage(openapi) {
  const { example } = openapi.paths["/v1/batches"].post.requestBody.content["text/csv"];
  byId("template").href = URL.createObjectURL(new Blob([example], { type: "text/csv" }));
  byId("upload").addEventListener("submit", guarded(upload));
  byId("book-cancel").addEventListener("click", guarded(() => shown.work.cancel()));
  byId("book-download").addEventListener("click", guarded(download));
  byId("book-previous").addEventListener("click", guarded(() => turn(-PAGE)));
  byId("book-next").addEventListener("click", guarded(() => turn(PAGE)));

  // A book may take long, and reloading the page must not lose it.
  const last = JSON.parse(sessionStorage.getItem(REMEMBERED));
  if (last) guarded(() => busy({ ...last, offset: 0, work: new Work() }, watch))();
}

function guarded(action) {
  return async (event) => {
    event?.preventDefault();
    byId("book-error").textContent = "";
    for (const id of [...OPTIONS, "book-file"]) byId(id).ariaInvalid = null;
    try {
      await action();
    } catch (error) {
      byId("book-error").textContent = error.message;
      const option = error.errors?.find(({ parameter }) => OPTIONS.includes(parameter));
      if (option) Object.assign(byId(option.parameter), { ariaInvalid: "true" }).focus();
    }
  };
}

async function busy(book, action) {
  shown = book;
  byId("book-table").hidden = byId("book-download").disabled = true;
  showNotices(byId("book-warnings"), []);
  showProgress(byId("book-progress"), 0);
  enable(byId("book-cancel"), true);
  enable(byId("book-price"), false, byId("book-cancel"));
  try {
    await action(book);
  } catch (error) {
    byId("book-status").textContent = `${book.name}: there are no results to show.`;
    if (error.status === 404) sessionStorage.removeItem(REMEMBERED);
    throw error;
  } finally {
    showProgress(byId("book-progress"), null);
    enable(byId("book-price"), true);
    enable(byId("book-cancel"), false, byId("book-price"));
  }
}

async function upload() {
  const [file] = byId("book-file").files;
  if (!file) {
    Object.assign(byId("book-file"), { ariaInvalid: "true" }).focus();
    throw new Error("Choose a file first.");
  }
  const body = await file.arrayBuffer().catch(() => {
    byId("book-file").value = "";
    throw new Error("The file has changed since it was chosen. Choose it again.");
  });
  const stated = OPTIONS.map((id) => [id, byId(id).value.trim()]).filter(([, value]) => value);
  const query = new URLSearchParams([...stated, ["limit", 0]]);
  const headers = { "Content-Type": /\.json$/i.test(file.name) ? "application/json" : tableType(file.name) };
  await busy({ name: file.name, offset: 0, work: new Work() }, async (book) => {
    byId("book-status").textContent = `Sending ${file.name}…`;
    book.id = (await json(`v1/batches?${query}`, { method: "POST", headers, body })).id;
    sessionStorage.setItem(REMEMBERED, JSON.stringify({ id: book.id, name: book.name }));
    await watch(book);
  });
}

async function watch(book) {
  await book.work.track(`v1/batches/${book.id}?limit=0`);
  const reconnecting = () => (byId("book-status").textContent = "Reconnecting…");
  for (let wait = 0; !(await insist(() => refresh(book, wait), reconnecting)); ) wait = 1;
}

function turn(rows) {
  shown.offset = Math.max(shown.offset + rows, 0);
  return refresh(shown, 0);
}

/** Whether the batch has ended, and is shown as it ended. */
async function refresh(book, wait) {
  const { offset } = book;
  const batch = await json(`v1/batches/${book.id}?wait=${wait}&offset=${offset}&limit=${PAGE}`);
  if (book !== shown || book.offset !== offset) return false;
  const { counts, jobs } = batch;
  const total = Object.values(counts).reduce((sum, each) => sum + each);
  const others = ["failed", "cancelled"].filter((name) => counts[name]).map((name) => `, ${count(counts[name])} ${name}`);
  const tally = `${count(counts.succeeded)} of ${count(total)} priced${others.join("")}`;
  byId("book-status").textContent = `${book.name}: ${tally}${batch.finished_at ? "." : "…"}`;
  showProgress(byId("book-progress"), batch.finished_at ? null : 1 - (counts.queued + counts.running) / total);
  showNotices(byId("book-warnings"), batch.warnings);

  byId("book-table").hidden = byId("book-download").disabled = false;
  byId("book-rows").replaceChildren(...jobs.map(row));
  byId("book-pages").hidden = total <= PAGE;
  byId("book-range").textContent = `${count(offset + 1)} to ${count(offset + jobs.length)} of ${count(total)}`;
  const [previous, next] = [byId("book-previous"), byId("book-next")];
  previous.disabled = next.disabled = false;
  enable(previous, offset > 0, next);
  enable(next, offset + PAGE < total, previous);
  return batch.finished_at !== null;
}

function row({ row: number, label, status, result, error, warnings }) {
  const notes = error?.detail ?? [...(result?.warnings ?? []), ...warnings].map(({ detail }) => detail).join(" ");
  return element(
    "tr",
    {},
    numberCell(String(number)),
    element("td", {}, label ?? ""),
    element("td", {}, status),
    ...(result ? bracket(result) : ["", "", ""]).map(numberCell),
    element("td", { className: "notes" }, element("p", { className: error ? "error" : "quiet" }, notes)),
  );
}

function tableType(name) {
  return /\.xlsx$/i.test(name) ? XLSX : "text/csv";
}

async function download() {
  const { id, name } = shown;
  const response = await call(`v1/batches/${id}?dialect=input`, { headers: { Accept: tableType(name) } });
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: `${name.replace(/\.\w+$/, "")}-priced.${tableType(name) === XLSX ? "xlsx" : "csv"}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
