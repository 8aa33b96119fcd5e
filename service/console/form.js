// The request form. It is built from the schemas alone, so a new model or product needs no edit.
//
// Each part is `{node, read}`, where `read` gives undefined for a part that is left empty.

import { element } from "./dom.js";
import { title, words } from "./format.js";
import { written } from "./schema.js";

const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const nameOf = (pointer) => title(pointer.split("/").pop());

export class RequestForm {
  #schemas;
  #container;
  #parts = [];

  constructor(schemas, container) {
    this.#schemas = schemas;
    this.#container = container;
  }

  fill(request) {
    const { properties, required } = this.#schemas.named.Request;
    this.#parts = this.#members({ properties, required }, "", request);
    const [loose, grouped] = [true, false].map((wanted) =>
      this.#parts.filter(({ node }) => node.matches(".field") === wanted),
    );
    const filled = loose.some((part) => part.read() !== undefined);
    const rest = element("div", { className: "fields" }, ...loose.map(({ node }) => node));
    const more = element("details", { open: filled }, element("summary", {}, "Other fields"), rest);
    this.#container.replaceChildren(...grouped.map(({ node }) => node), more);
  }

  read() {
    return gather(this.#parts) ?? {};
  }

  /** Show each error at its field, and return those that have none. */
  showErrors(errors) {
    for (const old of this.#container.querySelectorAll(".error")) old.textContent = "";
    for (const old of this.#container.querySelectorAll("[aria-invalid]")) old.ariaInvalid = null;
    const nodes = [...this.#container.querySelectorAll("[data-pointer]")];
    const homeless = errors.filter(({ pointer, detail }) => {
      const node = nodes.findLast((each) => `${pointer}/`.startsWith(`${each.dataset.pointer}/`));
      if (!node) return true;
      const within = pointer.slice(node.dataset.pointer.length + 1);
      node.querySelector(":scope > .error").append(within ? `At ${within}: ${detail} ` : `${detail} `);
      node.querySelector("input, select").ariaInvalid = "true";
      for (let at = node; at; at = at.parentElement) if (at.matches("details")) at.open = true;
      return false;
    });
    this.#container.querySelector("[aria-invalid]")?.focus();
    return homeless;
  }

  /** Required fields first, in the schema's order. */
  #members({ properties, required = [] }, pointer, values, except) {
    const names = Object.keys(properties).filter((name) => name !== except);
    names.sort((a, b) => required.includes(b) - required.includes(a));
    return names.map((name) => {
      const value = values?.[name] ?? undefined;
      const part = this.#part(properties[name], `${pointer}/${name}`, value, required.includes(name));
      return { name, ...part };
    });
  }

  #part(schema, pointer, value, required) {
    if (schema.discriminator) return this.#union(schema, pointer, value, required);
    const [form, ...others] = this.#schemas.forms(schema);
    if (!others.length && form.properties) return this.#object(form, pointer, value, required);
    const several = !others.length && form.items && this.#schemas.choices(form.items);
    if (several) return checkboxes(several, schema, pointer, value);
    const choices = this.#schemas.choices(schema);
    const { control, read } = choices ? select(choices, schema, value, required) : this.#text(schema, value);
    control.required = required;
    return { node: field(control, schema.description, pointer, nameOf(pointer)), read };
  }

  #text(schema, value) {
    const usual = schema.default ?? "";
    const sketch = this.#schemas.sketch(schema);
    const control = element("input", {
      value: value === undefined ? "" : written(value),
      placeholder: String(usual) === "" ? sketch : written(usual),
      title: `Write ${sketch}.`,
      autocomplete: "off",
      spellcheck: false,
    });
    const read = () => (control.value.trim() ? this.#schemas.parse(control.value, schema) : undefined);
    return { control, read };
  }

  #object(form, pointer, value, required) {
    const parts = this.#members(form, pointer, value);
    const body = element("div", { className: "fields" }, ...parts.map(({ node }) => node));
    const node = required
      ? element("fieldset", {}, element("legend", {}, nameOf(pointer)), body)
      : element("details", { open: value !== undefined }, element("summary", {}, nameOf(pointer)), body);
    return { node: located(node, pointer), read: () => gather(parts) ?? (required ? {} : undefined) };
  }

  #union(schema, pointer, value, required) {
    const tag = schema.discriminator.propertyName;
    const forms = new Map(this.#schemas.forms(schema).map((form) => [form.properties[tag].const, form]));
    const kinds = [...forms.keys()];
    const usual = schema.default?.[tag];
    const kind = select(kinds, {}, value?.[tag] ?? usual ?? kinds[0], true);
    const nested = pointer.lastIndexOf("/") > 0;
    const label = nested ? `${nameOf(pointer)} ${tag}` : title(tag);
    const chooser = field(kind.control, schema.description, `${pointer}/${tag}`, label);
    const body = element("div", { className: "fields" }, chooser);
    let parts = [];
    let remembered = isObject(value) ? value : {};

    const show = () => {
      // A spot or a strike that two kinds share survives a change between them.
      for (const part of parts) {
        remembered = { ...remembered, [part.name]: part.read() };
        part.node.remove();
      }
      const form = forms.get(kind.read()) ?? { properties: {} };
      const kept = ([name, each]) => {
        const choices = form.properties[name] && this.#schemas.choices(form.properties[name]);
        return !choices || choices.includes(each);
      };
      const values = parts.length ? Object.fromEntries(Object.entries(remembered).filter(kept)) : remembered;
      parts = this.#members(form, pointer, values, tag);
      kind.control.title = form.description ?? "";
      body.append(...parts.map(({ node }) => node));
    };
    show();
    kind.control.addEventListener("change", show);

    const node = nested
      ? element("div", { className: "flat" }, body)
      : element("fieldset", {}, element("legend", {}, nameOf(pointer)), body);
    const read = () => {
      const given = gather(parts);
      return !required && !given && kind.read() === usual ? undefined : { [tag]: kind.read(), ...given };
    };
    return { node: located(node, pointer), read };
  }
}

function gather(parts) {
  const given = parts.map((part) => [part.name, part.read()]).filter(([, value]) => value !== undefined);
  return given.length ? Object.fromEntries(given) : undefined;
}

/** Mark a node as the place of a field, with room for the field's errors. */
function located(node, pointer) {
  node.dataset.pointer = pointer;
  node.append(element("p", { className: "error", id: `error${pointer}` }));
  return node;
}

function field(control, description, pointer, label) {
  control.id = control.name = pointer;
  control.title = `${description ?? ""} ${control.title}`.trim();
  control.setAttribute("aria-describedby", `error${pointer}`);
  const caption = element("label", { htmlFor: pointer, title: control.title }, label);
  return located(element("div", { className: "field" }, caption, control), pointer);
}

/** A value that is not among the choices is kept, so that the server can refuse it. */
function select(choices, schema, value, required) {
  const values = [...new Set(required && value !== undefined ? [...choices, value] : [undefined, ...choices, value])];
  const blank = (schema.default ?? null) === null ? "" : `default (${schema.default})`;
  const option = (each) =>
    each === undefined ? new Option(blank, "") : new Option(words(written(each)), written(each));
  const control = element("select", {}, ...values.map(option));
  control.selectedIndex = values.indexOf(value);
  return { control, read: () => values[control.selectedIndex] };
}

function checkboxes(choices, schema, pointer, value = []) {
  const given = [value].flat();
  const values = [...new Set([...choices, ...given])];
  const boxes = values.map((each) =>
    element("input", { type: "checkbox", name: pointer, value: each, checked: given.includes(each) }),
  );
  for (const box of boxes) box.setAttribute("aria-describedby", `error${pointer}`);
  const labels = boxes.map((box) => element("label", {}, box, ` ${words(box.value)}`));
  const legend = element("legend", { title: schema.description ?? "" }, nameOf(pointer));
  const node = element("fieldset", {}, legend, element("div", { className: "choices" }, ...labels));
  const read = () => {
    const chosen = values.filter((_, index) => boxes[index].checked);
    return chosen.length ? chosen : undefined;
  };
  return { node: located(node, pointer), read };
}
