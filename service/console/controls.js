// The inputs that hold one value.
//
// An input is `{node, control, read}`, where `read` gives undefined if it is left empty. It may also
// have `refresh(request, value)`, which follows each edit, and `locate(steps, detail)`, which finds
// the `box` that an error is about and says `where` that is. A `place` describes the field:
// `{schema, pointer, required, label, unit}`, and its hints.

import { element } from "./dom.js";
import { percent } from "./format.js";
import { choiceName } from "./hints.js";
import { defaultOf, isFraction, written } from "./schema.js";

const PLACEHOLDERS = { years: "years, tenor or date", dates: "a count, or 3M apart", "6M": "a tenor such as 6M" };

/** A unit, for the head of a column. */
export const unitName = (unit) => unit?.replace(/decimal( a year)?/, "decimal or %");

/** `own` is the part of the schema that fits in a box. A list in JSON is understood too. */
export function textBox(schemas, place, own, value) {
  const sketch = schemas.sketch(own);
  const unit = place.unit ?? schemas.unit(own) ?? place.usualUnit;
  const control = element("input", {
    value: written(value),
    placeholder:
      place.empty ?? (written(defaultOf(place.schema)) || (PLACEHOLDERS[unit] ?? PLACEHOLDERS[sketch] ?? sketch)),
    title: `Write ${sketch}${isFraction(unit) ? ", or a percentage such as 5%" : ""}.`,
    autocomplete: "off",
    spellcheck: false,
  });
  if (place.suggestions) control.setAttribute("list", place.suggestions);
  const read = () => (control.value.trim() ? schemas.parse(control.value, place.schema, unit) : undefined);

  // A fraction is read back as a percentage, so that 20 for 20% shows at once.
  const suffix = element("span", { className: "unit" });
  const refresh = () => {
    const number = read() ?? Number(control.placeholder || NaN);
    const counts = typeof number === "number" && !(Number.isNaN(number) && unit === "years");
    let text = counts ? (unit ?? "") : "";
    if (isFraction(text) && Number.isFinite(number)) {
      text = text.replace("decimal", control.value.includes("%") ? "" : `= ${percent(number, 6)}`);
    }
    suffix.textContent = number.every ? "apart" : text.trim();
  };
  return { node: element("div", { className: "box" }, control, suffix), control, suffix, read, refresh };
}

/** A value that is not among the choices is kept, so that the server can refuse it. */
export function select(choices, place, value) {
  const chosen = place.required && value !== undefined;
  const values = [...new Set(chosen ? [...choices, value] : [undefined, ...choices, value])];
  const usual = written(defaultOf(place.schema));
  const option = (each) =>
    each === undefined
      ? new Option(usual && `default (${choiceName(usual)})`, "")
      : new Option(choiceName(written(each)), written(each));
  const control = element("select", {}, ...values.map(option));
  control.selectedIndex = values.indexOf(value);
  return { node: control, control, read: () => values[control.selectedIndex] };
}

/** For a flag that is false by default. */
export function flag(value) {
  const control = element("input", { type: "checkbox", checked: value === true });
  return { node: control, control, read: () => control.checked || (value === false ? false : undefined) };
}

/** `none` is what no tick stands for. */
export function checkboxes(choices, place, value, none) {
  const given = [value ?? []].flat();
  const values = [...new Set([...choices, ...given])];
  const boxes = values.map((each) =>
    element("input", { type: "checkbox", name: place.pointer, value: each, checked: given.includes(each) }),
  );
  const labels = boxes.map((box) => element("label", {}, box, ` ${choiceName(box.value)}`));
  const isTicked = (each) => boxes[values.indexOf(each)].checked && !labels[values.indexOf(each)].hidden;
  const ticked = () => [...new Set([...given, ...choices])].filter(isTicked); // Those given keep their order.
  return {
    node: element("div", { className: "choices" }, ...labels),
    control: boxes[0],
    read: () => (ticked().length ? ticked() : none),
    refresh(request) {
      if (place.offers) labels.forEach((label, index) => (label.hidden = !place.offers(values[index], request)));
    },
    locate: ([index]) => ({ box: boxes[values.indexOf(ticked()[index])] }),
  };
}
