// How a book is to be read: what the server makes of its columns, and what the user says of them.

import { json } from "./api.js";
import { checkboxes } from "./controls.js";
import { byId, element, showNotices } from "./dom.js";
import { count, several, words } from "./format.js";
import { Grid } from "./grid.js";

const OPTIONS = ["date_order", "decimal", "encoding", "sheet"];
const SETTINGS = [
  { name: "column", label: "Column", suggestions: "book-fields" },
  { name: "value", label: "Value", unit: "such as 4% or american" },
];

/** The server's advice is in terms of parameters and flags, which this page has as fields. */
export const inConsoleWords = (detail) =>
  detail
    .replace(/ \(on the command line, --[\w-]+\)/g, "")
    .replace(/\bset=([\w.]+)=(\S*[^\s.,])/g, "$1 as $2 under Missing values")
    .replace("with sheet=NAME", "under Sheet");

/** Each message once. */
export function showAdvice(id, details) {
  showNotices(
    byId(id),
    [...new Set(details)].map((detail) => ({ detail: inConsoleWords(detail) })),
  );
}

export class Reading {
  #changed;
  #settings = new Grid({ label: "Missing values", columns: SETTINGS }, []);
  #greeks;
  #mapped = new Map(); // By header: the column, and the unit if one was chosen.
  #lacking = null; // What to say if the book lacks columns.
  #askedFor = new Set();
  #previewed = null;

  /** `changed` is called whenever the form is. */
  constructor(schemas, changed) {
    this.#changed = changed;
    this.#greeks = checkboxes(
      schemas.choices(schemas.named.Request.properties.greeks.items),
      { pointer: "greeks" },
      [],
    );
    byId("book-greeks").append(this.#greeks.node);
    byId("book-settings").append(this.#settings.node);
    byId("book-file").addEventListener("change", () => this.#forget());
    byId("sheet").addEventListener("change", () => this.#mapped.clear());
    byId("book-reset").addEventListener("click", () => {
      this.#mapped.clear();
      this.#preview();
    });
    byId("upload").addEventListener("input", changed);
    byId("upload").addEventListener("change", () => this.#preview());
    byId("key").addEventListener("change", () => this.#preview());
  }

  /** What was said of another file's headers says nothing of this one's. */
  #forget() {
    const name = byId("book-file").files[0]?.name ?? "";
    this.#mapped.clear();
    byId("sheet").value = byId("reading-status").textContent = "";
    byId("sheet-field").hidden = !/\.xlsx$/i.test(name);
    byId("reading").hidden = !name;
    byId("reading-table").hidden = true;
    for (const id of ["reading-warnings", "reading-faults"]) byId(id).replaceChildren();
  }

  #query() {
    const stated = OPTIONS.map((id) => [id, byId(id).value.trim()]).filter(([, value]) => value);
    const settings = this.#settings
      .filled()
      .map(({ texts }) => texts)
      .filter(([, value]) => value);
    if (this.#greeks.read()) settings.push(["greeks", this.#greeks.read().join(" ")]);
    const meaning = ({ column, unit }) => column + (column && unit ? ` (${words(unit)})` : "");
    return new URLSearchParams([
      ...stated,
      ...settings.map((pair) => ["set", pair.join("=")]),
      ...[...this.#mapped].map(([header, each]) => ["map", `${header}=${meaning(each)}`]),
    ]);
  }

  /** Equal for as long as the form would send the same. */
  signature() {
    const files = ["book-file", "book-markets"].map((id) => byId(id).files[0]);
    return JSON.stringify([
      String(this.#query()),
      ...files.map((file) => file && [file.name, file.size, file.lastModified]),
    ]);
  }

  /** The file's name, and the query and the options of a call that sends it. */
  async upload() {
    const [file] = byId("book-file").files;
    if (!file) {
      Object.assign(byId("book-file"), { ariaInvalid: "true" }).focus();
      throw new Error("Choose a file first.");
    }
    const query = this.#query();
    const body = new FormData();
    for (const [part, id] of [
      ["book", "book-file"],
      ["markets", "book-markets"],
    ]) {
      const [chosen] = byId(id).files;
      const content = await chosen?.arrayBuffer().catch(() => {
        byId(id).value = "";
        throw new Error(`${chosen.name} has changed since it was chosen. Choose it again.`);
      });
      if (content) body.append(part, new Blob([content]));
    }
    return { name: file.name, query, options: { method: "POST", body } };
  }

  /** Moves to what a refusal is about. Gives a message for it, if there is a better one. */
  pointTo({ errors }) {
    const { parameter, column } = errors?.find((each) => each.parameter || each.column) ?? {};
    const chooser = [...byId("reading-rows").querySelectorAll("select")].find((each) => each.name === column);
    const unset = this.#settings.filled().find(({ texts: [, value] }) => !value)?.boxes[1];
    const control = OPTIONS.includes(parameter)
      ? byId(parameter)
      : parameter === "set"
        ? (unset ?? this.#settings.control)
        : chooser;
    control?.closest("details")?.toggleAttribute("open", true);
    if (control) Object.assign(control, { ariaInvalid: "true" }).focus();
    return parameter === "set" ? this.#lacking : null;
  }

  async #preview() {
    this.#changed();
    const asked = this.signature();
    if (!byId("book-file").files.length || asked === this.#previewed) return;
    this.#previewed = asked;
    this.#lacking = null;
    for (const old of byId("upload").querySelectorAll("[aria-invalid]")) old.ariaInvalid = null;
    byId("book-error").textContent = "";
    byId("book-reset").hidden = !this.#mapped.size;
    say("Reading…");
    try {
      const { query, options } = await this.upload();
      const preview = await json(`console/reading?${query}`, options);
      if (asked === this.#previewed) this.#show(preview);
    } catch (error) {
      if (asked !== this.#previewed) return;
      this.#previewed = null;
      say(inConsoleWords(error.message), true);
    }
  }

  #show({ columns, fields, rows, refused, faults, warnings, refusal, lacking }) {
    this.#askFor(lacking);
    if (lacking.length) {
      const names = new Intl.ListFormat("en").format(lacking.map(words));
      this.#lacking = `The book lacks ${names}. Give each under Missing values, or say which column has it.`;
    }
    const bad = refused ? `, of which ${count(refused)} cannot be priced` : "";
    say(
      this.#lacking ?? (refusal ? inConsoleWords(refusal) : `It has ${several(rows, "trade")}${bad}.`),
      Boolean(refusal),
    );
    const notices = warnings.filter(({ code }) => code !== "unknown_column");
    showAdvice(
      "reading-warnings",
      notices.map(({ detail }) => detail),
    );
    const more = refused > faults.length ? [`And ${count(refused - faults.length)} more.`] : [];
    showAdvice("reading-faults", [...faults, ...more]);
    byId("book-fields").replaceChildren(...fields.map(({ name }) => new Option(name)));

    // A refusal may come before any column is read. The last table then stays, to be corrected.
    if (!columns.length) return;
    const focused = byId("reading-rows").contains(document.activeElement) && document.activeElement.ariaLabel;
    byId("reading-rows").replaceChildren(...columns.map((column) => this.#row(column, fields)));
    byId("reading-table").hidden = false;
    [...byId("reading-rows").querySelectorAll("select")].find((each) => each.ariaLabel === focused)?.focus();
  }

  /** Gives each lacking column a row to fill in, and takes back those that are no longer lacking. */
  #askFor(lacking) {
    const rows = this.#settings.filled().map(({ texts }) => texts);
    const kept = rows.filter(([name, value]) => value || lacking.includes(name) || !this.#askedFor.has(name));
    const wanted = lacking.filter((name) => !rows.some(([column]) => column === name));
    this.#askedFor = new Set(lacking);
    if (wanted.length || kept.length < rows.length)
      this.#settings.replace([...kept, ...wanted.map((name) => [name, ""])]);
  }

  #row({ header, in_file: typed, column, unit, sample }, fields) {
    const chosen = this.#mapped.get(typed);
    const name = chosen?.column ?? column ?? "";
    const chooser = element(
      "select",
      { name: header, ariaLabel: `${header} is read as`, disabled: !typed },
      new Option("not used", ""),
    );
    const isUsual = (field) => !field.name.includes(".");
    const offered = [...fields, ...(name && !fields.some((field) => field.name === name) ? [{ name, units: [] }] : [])];
    for (const [label, usual] of [
      ["Usual", true],
      ["Other fields", false],
    ]) {
      const options = offered
        .filter((field) => isUsual(field) === usual)
        .map((field) => new Option(words(field.name), field.name));
      chooser.append(element("optgroup", { label }, ...options));
    }
    chooser.value = name;
    chooser.addEventListener("change", () => this.#mapped.set(typed, { column: chooser.value }));

    const suitable = offered.find((field) => field.name === name)?.units ?? [];
    const units = [...new Set([unit ?? "", ...suitable])].map((each) => new Option(words(each) || "as written", each));
    const measure = element("select", { ariaLabel: `Unit of ${header}`, hidden: !suitable.length }, ...units);
    measure.addEventListener("change", () => this.#mapped.set(typed, { column: name, unit: measure.value }));
    const cells = [
      element("td", { className: "quiet sample" }, sample.join(" · ")),
      element("td", {}, chooser),
      element("td", {}, measure),
    ];
    return element("tr", { className: name ? "" : "unused" }, element("th", { scope: "row" }, header), ...cells);
  }
}

function say(text, isError = false) {
  Object.assign(byId("reading-status"), { textContent: text, className: isError ? "error" : "quiet" });
}
