// Lists whose entries are too much for one row of cells. Each gives an input, as in controls.js.

import { announce, button, element } from "./dom.js";
import { title } from "./format.js";
import { Grid } from "./grid.js";
import { choiceName, hintFor } from "./hints.js";
import { written } from "./schema.js";
import { column, record } from "./tables.js";

/** A group of fields for each entry, as for a script's events. */
export function cards(parts, place, form, value = place.required ? [{}] : []) {
  const [kind] = parts.schemas.forms(form.items);
  const noun = place.name.replace(/s$/, "");
  const list = element("div", { className: "cards" });
  let groups = [];

  function show(entries) {
    groups = entries.map((entry, index) => parts.group(kind, `${place.pointer}/${index}`, entry));
    const card = (group, index) => {
      const without = () => change(read().toSpliced(index, 1));
      const earlier = () => change(read().toSpliced(index - 1, 2, read()[index], read()[index - 1]));
      const action = (text, act) =>
        button(text, act, { className: "small", ariaLabel: `${text}: ${noun} ${index + 1}` });
      const actions = [...(index ? [action("Move up", earlier)] : []), action("Remove", without)];
      const legend = element("legend", {}, `${title(noun)} ${index + 1}`);
      return element("fieldset", {}, legend, element("div", { className: "card-actions" }, ...actions), group.node);
    };
    list.replaceChildren(...groups.map(card));
  }

  function change(entries) {
    show(entries);
    announce(list);
    add.focus();
  }

  const read = () => groups.map((group) => group.read() ?? {});
  const addOne = () => {
    change([...read(), {}]);
    list.lastChild.querySelector("input, textarea").focus();
  };
  const add = button(`Add ${/^[aeiou]/.test(noun) ? "an" : "a"} ${noun}`, addOne, { className: "small" });
  show(value);
  return {
    node: element("div", { className: "cards" }, list, add),
    control: add,
    read: () => (groups.length ? read() : undefined),
    refresh: (request, entries) => groups.forEach((group, index) => group.refresh(request, entries?.[index])),
    mark: ([index, ...steps], detail) => groups[index]?.mark(steps, detail),
  };
}

/** A row for each asset, with the rest of its model folded under it. */
export function assets(parts, place, form, value = []) {
  const { schemas } = parts;
  const tag = form.items.discriminator.propertyName;
  const kinds = schemas.kinds(form.items);
  const [[usualKind, usualForm]] = kinds;
  const names = [...(place.columns ?? []), tag];
  const columns = names.map((name) => column(schemas, usualForm.properties[name], name, hintFor(usualForm, name)));
  Object.assign(columns.at(-1), { label: "Model", choices: [...kinds.keys()].map((kind) => [kind, choiceName(kind)]) });
  const inCell = (each) => typeof each !== "object";

  /** A field that has a column is here too if it may be a curve, as that alone. */
  function restOf(kind) {
    const { properties = {}, required = [], title: owner } = kinds.get(kind) ?? {};
    const rest = Object.entries(properties).flatMap(([name, schema]) => {
      if (!names.includes(name)) return [[name, schema]];
      const anyOf = schemas.forms(schema).filter((each) => each.properties);
      const label = `${hintFor(usualForm, name).label} as a curve`;
      return anyOf.length ? [[name, { anyOf, description: schema.description, "x-label": label }]] : [];
    });
    return {
      title: owner,
      properties: Object.fromEntries(rest),
      required: required.filter((name) => !names.includes(name)),
    };
  }

  const unplaced = [...value]; // The table makes its first rows in order.
  function extend(row) {
    const chooser = row.boxes.at(-1);
    const given = Object.entries(unplaced.shift() ?? {}).filter(
      ([name, each]) => !(names.includes(name) && inCell(each)),
    );
    if (!chooser.value && (given.length || row.boxes.some((box) => box.value))) chooser.value = usualKind;
    if (row.kind === chooser.value) return;
    row.kind = chooser.value;
    const rest = restOf(row.kind);
    const index = [...row.node.parentElement.tBodies].indexOf(row.node);
    row.rest = parts.group(rest, `${place.pointer}/${index}`, row.rest?.read() ?? Object.fromEntries(given));
    const lacksColumn = names.some((name) => !kinds.get(row.kind)?.properties[name]);
    const needsMore = lacksColumn || rest.required.length > 0;
    const open = row.rest.read() ? value.length === 1 : needsMore;
    row.summary = element("summary");
    const details = element("details", { open }, row.summary, row.rest.node);
    row.node.rows[1]?.remove();
    if (row.kind)
      row.node.append(element("tr", { className: "rest" }, element("td", { colSpan: names.length + 1 }, details)));
  }

  const cells = value.map((asset) => names.map((name) => (inCell(asset[name]) ? written(asset[name]) : "")));
  const grid = new Grid({ label: place.label, columns, extend }, cells);
  grid.node.classList.add("assets");

  function readRow({ texts, rest, kind }) {
    const more = rest.read() ?? {};
    const has = (name) => name === tag || (kinds.get(kind)?.properties[name] ?? !kinds.has(kind));
    const applies = (name) => has(name) && (hintFor(usualForm, name).applies?.(more) ?? true);
    const own = Object.entries(record(columns, texts)).filter(([name]) => applies(name));
    return { asset: { ...Object.fromEntries(own), ...more }, more, applies };
  }

  return {
    grid,
    node: grid.node,
    get control() {
      return grid.control;
    },
    read() {
      const rows = grid.filled();
      return rows.length ? rows.map((row) => readRow(row).asset) : undefined;
    },
    refresh(request) {
      for (const row of grid.filled()) {
        const { asset, more, applies } = readRow(row);
        row.rest.refresh(request, asset);
        names.forEach((name, index) => (row.boxes[index].hidden = name in more || !applies(name)));
        const given = Object.keys(more).map((name) => title(name).toLowerCase());
        row.summary.textContent = given.length ? `More: ${given.join(", ")}` : "More";
      }
    },
    mark([index, ...steps], detail) {
      const row = grid.filled()[index];
      const box = row?.boxes[names.indexOf(steps[0])];
      return row && steps.length > 0 && (!box || box.hidden) && row.rest.mark(steps, detail);
    },
    locate: ([index, name]) => grid.locate(index, names.indexOf(name)),
  };
}
