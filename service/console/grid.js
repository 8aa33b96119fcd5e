// A table of text boxes that takes a paste from a spreadsheet. It always ends in an empty row.

import { announce, button, describe, element } from "./dom.js";
import { several } from "./format.js";
import { isValue, matchHeaders, pastedRows, standardised } from "./paste.js";

const ADVICE = "Type or paste rows. Esc leaves.";
const MOST_CELLS = 25_000; // More than a request may hold, and about as many as a page can.

export class Grid {
  #label;
  #columns;
  #corner;
  #extend;
  #rows = []; // Each is {node, boxes}, and whatever `extend` adds.
  #width = 0;
  #table = element("table");
  #status = element("p", { className: "quiet grid-status", role: "status" });
  #clear = button("Clear", () => this.#change([], ADVICE), { className: "small" });

  /** `columns` are `{name, label, unit, choices}`; without them the table grows sideways too.
   *
   * With `corner`, its first row and column are axes. `extend` is called with each row that is
   * made or edited, and may add to the row's node.
   */
  constructor({ label, columns = null, corner = null, extend = () => {} }, rows) {
    [this.#label, this.#columns, this.#corner, this.#extend] = [label, columns, corner, extend];
    this.#table.ariaLabel = label;
    this.#table.className = columns ? "" : corner ? "open axes" : "open";
    this.#status.append(ADVICE);
    this.#clear.ariaLabel = `Clear ${label}`;
    const foot = element("div", { className: "grid-foot" }, this.#status, this.#clear);
    this.node = element("div", { className: "grid" }, element("div", { className: "grid-cells" }, this.#table), foot);
    const handlers = { input: this.#edited, keydown: this.#pressed, paste: this.#pasted };
    for (const [name, handle] of Object.entries(handlers)) {
      this.#table.addEventListener(name, (event) => {
        const row = this.#rows.findIndex(({ boxes }) => boxes.includes(event.target));
        if (row >= 0) handle.call(this, event, row, this.#rows[row].boxes.indexOf(event.target));
      });
    }
    this.#fill(rows);
  }

  get control() {
    return this.#rows[0].boxes[0];
  }

  /** How many rows hold anything, other than an axis. */
  get length() {
    return this.filled().length - (this.#corner ? 1 : 0);
  }

  /** The rows that hold anything, each with its `texts`. Empty columns at the right are left off. */
  filled() {
    for (const row of this.#rows) row.texts = row.boxes.map((box) => box.value.trim());
    if (this.#corner) this.#rows[0].texts[0] = "";
    const rows = this.#rows.filter(({ texts }, index) => texts.some(Boolean) || (this.#corner && index === 0));
    if (!this.#columns) {
      const width = Math.max(0, ...rows.map(({ texts }) => texts.findLastIndex(Boolean) + 1));
      for (const row of rows) row.texts.length = width;
    }
    return rows;
  }

  /** The box at a place among the filled rows, and what to call that place. */
  locate(row, column) {
    const found = this.filled()[row];
    if (!found) return {};
    const where = `Row ${this.#rows.indexOf(found) + 1}`;
    if (!found.boxes[column]) return { box: found.boxes[0], where };
    return { box: found.boxes[column], where: this.#width > 1 ? `${where}, ${this.#columnName(column)}` : where };
  }

  /** Puts other rows in place of these. */
  replace(rows) {
    const hadFocus = this.#table.contains(document.activeElement);
    this.#change(rows, ADVICE);
    if (hadFocus) this.control.focus();
  }

  /** From the first cell, a block replaces the table. Elsewhere it overwrites what it covers. */
  paste(block, top = 0, left = 0, stated = []) {
    const before = this.#rows.map(({ boxes }) => boxes.map((box) => box.value));
    const { rows, remark, whole } = this.#arranged(block, top, left);
    const width = Math.max(0, ...rows.map((row) => row.length));
    const room = this.#columns ? this.#width - (whole ? 0 : left) : Infinity;
    if (width > room) {
      return this.#say(`Nothing was pasted: it has ${several(width, "column")}, and there is room for ${room}.`, true);
    }
    if (width * rows.length > MOST_CELLS) return this.#say("Nothing was pasted: it has too many cells.", true);

    const { cells, doubt } = standardised(rows, stated);
    const used = Math.max(0, ...before.map((texts) => texts.findLastIndex(Boolean) + 1));
    const covers = width >= used || (width > 1 && top === 0);
    const replaces = whole || (top === 0 && left === 0 && covers);
    const report = `${replaces ? "The table now has" : "Pasted"} ${several(cells.length, "row")}.${remark}`;
    if (replaces) this.#change(cells, report);
    else this.#overwrite(cells, top, left, report);
    this.#rows[replaces ? 0 : top].boxes[replaces ? 0 : left].focus();
    if (!doubt) return;
    const answer = ([way, text]) =>
      button(text, () => this.paste(block, top, left, [...stated, way]), { className: "small" });
    this.#say(`${report} What is ${doubt.cell}? `, true);
    this.#status.append(...[...doubt.ways].map(answer));
  }

  /** The rows without their titles and headers, in this table's order of columns. */
  #arranged(block, top, left) {
    if (this.#corner) return { rows: top || left ? block : block.with(0, block[0].with(0, "")), remark: "" };
    const start = Math.max(
      block.findIndex((row) => row.some(isValue)),
      0,
    );
    const [above, body] = [block.slice(0, start), block.slice(start)];
    if (!this.#columns) {
      const named = body.every((row) => row[0] && !isValue(row[0]));
      return { rows: body.map((row) => row.slice(named ? 1 : 0)), remark: "" };
    }
    if (this.#width === 1 && block.length === 1) return { rows: block[0].map((cell) => [cell]), remark: "" };

    const inPercent = (index) => above.at(-1)?.[index]?.includes("%");
    const rows = body.map((row) =>
      row.map((cell, index) => (inPercent(index) && /\d$/.test(cell) ? `${cell}%` : cell)),
    );
    const known = (line) => matchHeaders(line, this.#columns).filter((place) => place >= 0).length;
    const header = top ? undefined : above.findLast((line) => known(line) >= Math.min(2, this.#width));
    if (!header) return { rows, remark: start ? ` Left out: ${several(start, "line")} of text at the top.` : "" };
    const places = matchHeaders(header, this.#columns);
    const unknown = header.filter((text, index) => text && places[index] < 0);
    const ordered = rows.map((row) => this.#columns.map((_, place) => row[places.indexOf(place)] ?? ""));
    return { rows: ordered, whole: true, remark: unknown.length ? ` Left out: ${unknown.join(", ")}.` : "" };
  }

  #overwrite(cells, top, left, report) {
    this.#grow(top + cells.length, left + Math.max(...cells.map((row) => row.length)));
    cells.forEach((texts, down) => {
      const row = this.#rows[top + down];
      texts.forEach((text, across) => write(row.boxes[left + across], text));
      this.#extend(row);
    });
    this.#say(report);
    announce(this.node);
  }

  #change(rows, report) {
    this.#fill(rows);
    this.#say(report);
    announce(this.node);
  }

  #say(text, needsAttention = false) {
    this.#status.replaceChildren(text);
    this.#status.classList.toggle("attention", needsAttention);
  }

  #fill(rows) {
    const heading = ({ label, unit }) =>
      element("th", { scope: "col" }, label, ...(unit ? [element("small", {}, unit)] : []));
    const head = element("thead", {}, element("tr", {}, ...(this.#columns ?? []).map(heading), element("td")));
    this.#table.replaceChildren(...(this.#columns ? [head] : []));
    [this.#rows, this.#width] = [[], this.#columns?.length ?? 2];
    this.#grow(Math.max(rows.length, this.#corner ? 1 : 0), Math.max(0, ...rows.map((row) => row.length)));
    rows.forEach((texts, index) => {
      texts.forEach((text, column) => write(this.#rows[index].boxes[column], text));
      this.#extend(this.#rows[index]);
    });
  }

  /** Makes room for so many rows and columns, and an empty one after each. */
  #grow(rows, columns) {
    if (!this.#columns) this.#width = Math.max(this.#width, columns + 1);
    const widened = this.#rows[0]?.boxes.length !== this.#width;
    const from = widened ? 0 : this.#rows.length;
    while (this.#rows.length <= rows) this.#addRow();
    for (const { boxes, remover } of this.#rows.slice(from)) {
      while (boxes.length < this.#width) {
        boxes.push(box(this.#columns?.[boxes.length]));
        remover.parentElement.before(element("td", {}, boxes.at(-1)));
      }
    }
    this.#name(from);
  }

  #addRow() {
    const remover = button("×", () => this.#remove(row), { className: "remove" });
    const row = {
      remover,
      boxes: [],
      node: element("tbody", {}, element("tr", {}, element("td", { className: "last" }, remover))),
    };
    this.#rows.push(row);
    this.#table.append(row.node);
  }

  #remove(row) {
    const index = this.#rows.indexOf(row);
    this.#rows.splice(index, 1);
    row.node.remove();
    const isSquare = !this.#columns && !this.#corner;
    if (isSquare) this.#fill(this.filled().map(({ texts }) => texts.toSpliced(index, 1)));
    else this.#name(index);
    this.#rows[Math.min(index, this.#rows.length - 1)].boxes[0].focus();
    announce(this.node);
  }

  #columnName(column) {
    return this.#columns?.[column].label.toLowerCase() ?? `column ${column + 1}`;
  }

  #name(from) {
    this.#rows.slice(from).forEach(({ boxes, remover }, down) => {
      const place = `${this.#label}, row ${from + down + 1}`;
      boxes.forEach(
        (each, column) => (each.ariaLabel = this.#width > 1 ? `${place}, ${this.#columnName(column)}` : place),
      );
      remover.ariaLabel = remover.title = `Remove ${place}`;
    });
    if (this.#corner) this.control.placeholder = this.#corner;
    if (from === 0) describe(this.control, this.#status);
  }

  #edited({ target }, row, column) {
    if (target.value) this.#grow(row + 1, column + 1);
    this.#extend(this.#rows[row]);
  }

  #pressed(event, row, column) {
    if (event.key === "Escape") return this.#clear.focus();
    const step = { ArrowUp: -1, ArrowDown: 1, Enter: 1 }[event.key];
    const ownsArrows = event.target.matches("select, [list]") && event.key !== "Enter";
    if (!step || ownsArrows || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    this.#rows[row + step]?.boxes[column].focus();
  }

  #pasted(event, row, column) {
    const block = pastedRows(event.clipboardData.getData("text/plain"));
    if (!block) return;
    event.preventDefault();
    this.paste(block, row, column);
  }
}

function box({ choices, suggestions } = {}) {
  if (choices)
    return element("select", {}, new Option(), ...[...choices].map(([value, name]) => new Option(name, value)));
  const input = element("input", { autocomplete: "off", spellcheck: false });
  if (suggestions) input.setAttribute("list", suggestions);
  return input;
}

/** A choice that is not offered is kept, so that the server can refuse it. */
function write(control, text) {
  if (!control.options) return (control.value = text);
  const plain = (words) => words.toLowerCase().replace(/[\s_-]/g, "");
  const known = [...control.options].find((option) => [option.value, option.text].map(plain).includes(plain(text)));
  (known ?? control.appendChild(new Option(text, text))).selected = true;
}
