// Each kind of list as rows, and back. Each gives an input, as in controls.js.

import { unitName } from "./controls.js";
import { Grid } from "./grid.js";
import { choiceName, hintFor } from "./hints.js";
import { isObject, written } from "./schema.js";

const isList = Array.isArray;
const isCell = (value) => !isList(value) && !isObject(value);
const isRow = (value) => isList(value) && value.every(isCell);
const unlessEmpty = (list) => (list.length ? list : undefined);

/** `parse` gives null for an empty cell, so that a hole keeps its place. */
export function column(schemas, schema, name, hint) {
  const unit = hint.unit ?? schemas.unit(schema) ?? hint.usualUnit;
  const isDate = schemas.forms(schema).every((form) => form.format === "date");
  const shown = unit === "years" ? "years, tenor or date" : isDate ? "YYYY-MM-DD" : unitName(unit);
  const parse = (text) => (text ? schemas.parse(text, schema, unit) : null);
  const choices = schemas.choices(schema)?.map((each) => [each, choiceName(each)]);
  return { name, label: hint.label, unit: shown, choices, parse };
}

/** The members of a row that are not empty. */
export function record(columns, texts) {
  const members = columns.map(({ name, parse }, index) => [name, parse(texts[index])]);
  return Object.fromEntries(members.filter(([, value]) => value !== null));
}

function input(options, rows, read, cellOf) {
  const grid = new Grid(
    options,
    rows.map((row) => row.map(written)),
  );
  const texts = () => grid.filled().map((row) => row.texts);
  return {
    grid,
    node: grid.node,
    get control() {
      return grid.control;
    },
    read: () => read(texts()),
    locate: (steps) => (steps.length ? grid.locate(...cellOf(steps, texts())) : {}),
  };
}

function list(schemas, place, form, value = []) {
  const entries = column(schemas, form.items, place.name, { ...place, usualUnit: undefined });
  const read = (rows) => (rows.length || place.required ? rows.map(([text]) => entries.parse(text)) : undefined);
  return input(
    { label: place.label, columns: [entries] },
    value.map((each) => [each]),
    read,
    ([row]) => [row, 0],
  );
}

/** Rows may be of several kinds, as a dividend has an amount or a fraction. */
function records(schemas, place, form, value = []) {
  const byName = new Map();
  for (const kind of schemas.forms(form.items)) {
    for (const name of [...(kind.required ?? []), ...Object.keys(kind.properties)]) {
      if (!byName.has(name)) byName.set(name, column(schemas, kind.properties[name], name, hintFor(kind, name)));
    }
  }
  const [names, columns] = [[...byName.keys()], [...byName.values()]];
  const rows = value.map((each) => names.map((name) => each[name]));
  const read = (typed) => unlessEmpty(typed.map((texts) => record(columns, texts)));
  return input({ label: place.label, columns }, rows, read, ([row, name]) => [row, names.indexOf(name)]);
}

const listsOf = (schemas, form) =>
  Object.entries(form.properties).map(([name, each]) =>
    column(schemas, schemas.entry(each), name, hintFor(form, name)),
  );

/** Lists of one length, side by side. */
function curve(schemas, place, form, value = {}) {
  const columns = listsOf(schemas, form);
  const length = Math.max(...columns.map(({ name }) => value[name]?.length ?? 0));
  const rows = Array.from({ length }, (_, row) => columns.map(({ name }) => value[name]?.[row]));
  const read = (typed) => {
    const lists = columns.map(({ name, parse }, index) => [name, typed.map((texts) => parse(texts[index]))]);
    const given = lists.filter(([, entries]) => entries.some((each) => each !== null));
    return given.length ? Object.fromEntries(given) : undefined;
  };
  const cellOf = ([name, row = 0]) => [row, columns.findIndex((each) => each.name === name)];
  return input({ label: place.label, columns }, rows, read, cellOf);
}

function matrix(schemas, place, form, value = []) {
  const { parse } = column(schemas, schemas.entry(form.items), place.name, place);
  const read = (rows) => unlessEmpty(rows.map((texts) => texts.map(parse)));
  return input({ label: place.label }, value, read, (steps) => steps.map(Number));
}

/** The first list runs down the side, the second along the top, and the third fills the table. */
function surface(schemas, place, form, value = {}) {
  const [down, across, { name }] = listsOf(schemas, form);
  const inside = column(schemas, schemas.entry(schemas.entry(form.properties[name])), name, {});
  const [sides, values] = [value[down.name] ?? [], value[name] ?? []];
  const body = Array.from({ length: Math.max(sides.length, values.length) }, (_, row) => [
    sides[row],
    ...(values[row] ?? []),
  ]);
  const read = ([top, ...rest]) =>
    top.length
      ? {
          [down.name]: rest.map(([text]) => down.parse(text)),
          [across.name]: top.slice(1).map(across.parse),
          [name]: rest.map((texts) => texts.slice(1).map(inside.parse)),
        }
      : undefined;
  const cellOf = ([member, first = 0, second = -1]) =>
    member === across.name ? [0, Number(first) + 1] : [Number(first) + 1, Number(second) + 1];
  const corner = `${down.name}↓ ${across.name}→`;
  const rows = [[null, ...(value[across.name] ?? [])], ...body];
  const legend = `${down.label} run down the side and ${across.name} along the top. Each cell is a volatility a year: 0.2 or 20%.`;
  return Object.assign(input({ label: place.label, corner }, rows, read, cellOf), { legend });
}

/** Names that the user chooses, each with its value. */
function pairs(schemas, place, form, value = {}) {
  const { parse } = column(schemas, form.additionalProperties, "value", {});
  const columns = [
    { name: "name", label: "Name" },
    { name: "value", label: "Value", unit: "a number, or [1, 2]" },
  ];
  const read = (rows) =>
    rows.length ? Object.fromEntries(rows.map(([name, text]) => [name, parse(text)])) : undefined;
  const cellOf = ([name], rows) => [rows.findLastIndex(([each]) => each === name), 1];
  const made = input({ label: place.label, columns }, Object.entries(value), read, cellOf);

  // An object cannot hold a name twice, so the server would never see this.
  made.refresh = () => {
    const rows = made.grid.filled();
    rows.forEach(({ boxes, texts: [name] }, index) => {
      const repeated = rows.findIndex(({ texts }) => texts[0] === name) < index;
      boxes[0].setCustomValidity(repeated ? "This name is given twice." : "");
    });
  };
  return made;
}

/** `holds` says whether a value can be laid out so. */
export const TABLES = {
  list: { name: "list", make: list, holds: isRow },
  records: { name: "rows", make: records, holds: (value) => isList(value) && value.every(isObject) },
  curve: { name: "curve", make: curve, holds: (value) => isObject(value) && Object.values(value).every(isRow) },
  matrix: { name: "matrix", make: matrix, holds: (value) => isList(value) && value.every(isRow) },
  surface: {
    name: "matrix",
    make: surface,
    holds: (value) => isObject(value) && Object.values(value).every(isList) && (value.values ?? []).every(isRow),
  },
  pairs: { name: "rows", make: pairs, holds: isObject },
};
