// The parts of the form, built from the schemas, so that a new model or product needs no edit.
//
// A part is `{node, read, refresh, mark}`. `read` gives undefined for one that is left empty.
// `refresh(request, value)` follows each edit. `mark(steps, detail)` shows an error at the field
// that the steps lead to, and says whether it could.

import { checkboxes, flag, select, textBox } from "./controls.js";
import { announce, describe, element, newId } from "./dom.js";
import { editor } from "./editor.js";
import { assets, cards } from "./entries.js";
import { count } from "./format.js";
import { hintFor } from "./hints.js";
import { pastedRows } from "./paste.js";
import { defaultOf, isObject } from "./schema.js";
import { TABLES } from "./tables.js";

const isList = Array.isArray;
const objects = (value) => isList(value) && value.every(isObject);
const LAYOUTS = {
  ...TABLES,
  box: { holds: (value) => typeof value !== "object" },
  checks: { name: "chosen", holds: isList },
  group: { holds: isObject },
  cards: { name: "list", holds: objects },
  assets: { name: "rows", holds: objects },
};

export class Parts {
  constructor(schemas) {
    this.schemas = schemas;
  }

  /** The fields of an object. Those that are required come first, and those that fold come last. */
  group(form, pointer, values, { except, kept = false } = {}) {
    const { properties, required = [] } = form;
    const members = Object.keys(properties)
      .filter((name) => name !== except)
      .map((name) => {
        const schema = properties[name];
        const place = {
          ...hintFor(form, name),
          name,
          schema,
          pointer: `${pointer}/${name}`,
          required: required.includes(name),
        };
        place.label = schema["x-label"] ?? place.label;
        const value = values?.[name] ?? undefined;
        // What a request gave stays in sight even where it does not apply, and is never dropped unseen.
        return { place, insisted: value !== undefined && !kept, ...this.#part(place, value) };
      });
    const rank = ({ place, node }) => place.rank ?? (place.required ? 0 : node.matches(".section") ? 2 : 1);
    members.sort((a, b) => rank(a) - rank(b));
    const shown = () => members.filter(({ node }) => !node.hidden);
    return {
      members,
      node: element("div", { className: "fields" }, ...members.map(({ node }) => node)),
      read() {
        const given = shown()
          .map((each) => [each.place.name, each.read()])
          .filter(([, value]) => value !== undefined);
        return given.length ? Object.fromEntries(given) : undefined;
      },
      refresh(request, own) {
        for (const member of members) {
          const { applies = () => true, name } = member.place;
          const fits = applies(own ?? {}, request);
          if (fits || own?.[name] === undefined) member.insisted = false;
          member.node.hidden = !fits && !member.insisted;
          member.refresh(request, own?.[name]);
        }
      },
      mark: ([name, ...steps], detail) =>
        shown()
          .find(({ place }) => place.name === name)
          ?.mark(steps, detail),
    };
  }

  #part(place, value) {
    if (place.schema.discriminator) return this.#union(place, value);
    const layouts = this.schemas.layouts(place.schema);
    if (layouts.length === 1 && layouts[0].layout === "group") return this.#object(place, layouts[0].schema, value);
    return this.#field(place, layouts, value);
  }

  /** One that has a default folds away. Any other that may be left out has a switch. */
  #object(place, form, value) {
    const folds = !place.required && !place.schema.anyOf?.some((each) => each.type === "null");
    const tick = element("input", { type: "checkbox", name: place.pointer, checked: value !== undefined });
    const on = () => place.required || folds || tick.checked;
    const [clause, error] = [element("p", { className: "quiet clause" }), errorLine()];
    const body = element("div", {}, clause, error);
    let group = null;
    const build = () => {
      if (on() && !group) body.prepend((group = this.group(form, place.pointer, value)).node);
      body.hidden = !on();
    };
    build();
    tick.addEventListener("input", build);

    const caption = place.required
      ? place.label
      : element("label", { title: form.description ?? "" }, tick, ` ${place.label}`);
    const node = folds
      ? element("details", { open: value !== undefined }, element("summary", {}, place.label), body)
      : element("fieldset", {}, element("legend", {}, caption), body);
    node.classList.add("section", ...(place.says ? ["term"] : []));
    return {
      node,
      isGroup: true,
      read: () => (on() ? (group.read() ?? (folds ? undefined : {})) : undefined),
      refresh(request, own) {
        group?.refresh(request, own);
        clause.textContent = (own && place.says?.(own, request)) || "";
      },
      mark: (steps, detail) =>
        on() &&
        (group.mark(steps, detail) || complain(error, group.node.querySelector("input, select"), steps, detail)),
    };
  }

  #union(place, value) {
    const { schema, pointer, required } = place;
    const tag = schema.discriminator.propertyName;
    const kinds = this.schemas.kinds(schema);
    const [first] = kinds.keys();
    const usual = required ? undefined : (defaultOf(schema)?.[tag] ?? first);
    const nested = pointer.lastIndexOf("/") > 0;
    const tagged = { schema: { enum: [...kinds.keys()], description: schema.description }, required: true };
    const label = nested ? `${place.label} ${tag}` : hintFor({}, tag).label;
    const chooser = this.#part({ ...tagged, label, pointer: `${pointer}/${tag}` }, value?.[tag] ?? usual ?? first);
    const [body, error] = [element("div", { className: "fields" }, chooser.node), errorLine()];
    let group = null;
    const earlier = new Map(); // A spot or a strike that two kinds share survives a change between them.

    const show = () => {
      const form = kinds.get(chooser.read()) ?? { properties: {} };
      for (const member of group?.members ?? []) earlier.set(member.place.name, [member.place.schema, member.read()]);
      const suits = ([name, [old, each]]) => name in form.properties && this.#takes(form.properties[name], old, each);
      const kept = Object.fromEntries([...earlier].filter(suits).map(([name, [, each]]) => [name, each]));
      group?.node.remove();
      group = this.group(form, pointer, group ? kept : value, { except: tag, kept: Boolean(group) });
      group.node.className = "flat";
      body.append(group.node);
    };
    show();
    chooser.node.addEventListener("input", show);

    const node = nested
      ? element("div", { className: "flat" }, body, error)
      : element("fieldset", {}, element("legend", {}, place.label), body, error);
    return {
      node,
      read() {
        const given = group.read();
        return !given && chooser.read() === usual ? undefined : { [tag]: chooser.read(), ...given };
      },
      refresh: (request, own) => group.refresh(request, own),
      mark(steps, detail) {
        if (steps[0] === tag) return chooser.mark([], detail);
        return group.mark(steps, detail) || complain(error, chooser.node.querySelector("select"), steps, detail);
      },
    };
  }

  /** Whether a value from a field of another kind can stand in this one. */
  #takes(schema, old, value) {
    if (schema.discriminator) return this.schemas.kinds(schema).has(value?.[schema.discriminator.propertyName]);
    const choices = this.schemas.choices(schema);
    if (choices) return choices.includes(value);
    // An option's strike is no cap's, and a bond's coupon is no note's.
    const meaning = (each) => {
      const way = this.schemas.layouts(each).find(({ layout }) => LAYOUTS[layout].holds(value));
      if (!way) return null;
      const inner = way.schema.items ?? way.schema;
      const fields = this.schemas.forms(inner).flatMap((form) => Object.keys(form.properties ?? {}));
      return `${way.layout} ${fields} ${this.schemas.unit(inner)?.replace("currency", "") ?? ""}`;
    };
    return meaning(schema) !== null && meaning(schema) === meaning(old);
  }

  /** A field with a caption. If it can be written in several ways, a switch chooses among them. */
  #field(place, layouts, value) {
    const isCode = Boolean(place.code);
    const held = layouts.find(({ layout }) => value === undefined || LAYOUTS[layout].holds(value));
    // A value of no known shape is shown as JSON, for the server to refuse.
    const first = held ?? layouts.find(({ layout }) => layout === "box") ?? { layout: "box", schema: place.schema };
    const ways = isCode ? [first] : [...new Set([...layouts, first])];
    const folds = !place.required && ways.every(({ layout }) => layout in TABLES);

    const help = place.schema.description ?? "";
    const label = element(folds ? "summary" : "label", { id: newId(), title: help }, place.label);
    const [body, error] = [element("div", { className: "input" }), errorLine()];
    const names = ways.map((way) => new Option(this.#nameOf(way)));
    const switcher = element("select", { className: "way", ariaLabel: "Given as" }, ...names);
    describe(switcher, label);
    const caption = element("div", { className: "caption" }, folds ? element("span") : label, switcher);
    switcher.hidden = ways.length === 1;
    caption.hidden = folds && switcher.hidden;
    const node = folds
      ? element("details", { className: "section", open: value !== undefined }, label, caption, body, error)
      : element("div", { className: "field" }, caption, body, error);

    const inputs = new Map(); // What was typed in one way is still there on coming back to it.
    let input = null;
    const show = (way, given) => {
      if (!inputs.has(way)) inputs.set(way, isCode ? editor(given) : this.#input(place, way, given, ways.length > 1));
      input = inputs.get(way);
      switcher.selectedIndex = ways.indexOf(way);
      const single = way.layout === "box" || isCode;
      body.replaceChildren(element("p", { className: "quiet legend" }, place.legend ?? input.legend ?? ""), input.node);
      body.role = single ? null : "group";
      body.ariaLabel = single ? null : place.label;
      node.classList.toggle("wide", isCode || !["box", "list"].includes(way.layout));
      node.classList.toggle("flag", input.control?.type === "checkbox" && single);
      node.classList.toggle("list", way.layout === "list");
      if (!single) return label.removeAttribute("for");
      const { control } = input;
      Object.assign(control, { id: (label.htmlFor = newId()), name: place.pointer, required: place.required });
      if (!control.title.startsWith(help)) control.title = `${help} ${control.title}`.trim();
      describe(control, ...(input.suffix ? [input.suffix] : []), error);
    };
    show(first, value);
    switcher.addEventListener("input", () => show(ways[switcher.selectedIndex]));

    // Rows that are pasted into the box turn it into the table that suits them.
    body.addEventListener("paste", (event) => {
      const block =
        event.target === input.control &&
        !input.grid &&
        !isCode &&
        pastedRows(event.clipboardData.getData("text/plain"));
      const tables = ways.filter(({ layout }) => layout in TABLES);
      if (!block || !tables.length) return;
      event.preventDefault();
      const isColumn = block.length === 1 || block[0].length === 1;
      show(tables.find(({ layout }) => (layout === "list") === isColumn) ?? tables[0]);
      input.grid.paste(block);
      announce(node);
    });

    return {
      node,
      read: () => input.read(),
      refresh(request, own) {
        input.refresh?.(request, own);
        const rows = folds && own !== undefined ? ` (${count(input.grid.length)})` : "";
        if (folds) label.textContent = place.label + rows;
      },
      mark(steps, detail) {
        if (input.mark?.(steps, detail)) return true;
        const { box = input.control, where, detail: own = detail } = input.locate?.(steps, detail) ?? {};
        return complain(error, box, where ? [] : steps, where ? `${where}: ${own}` : own);
      },
    };
  }

  #input(place, { layout, schema }, value, hasOthers) {
    const { schemas } = this;
    if (layout in TABLES) return TABLES[layout].make(schemas, place, schema, value);
    if (layout === "cards") return cards(this, place, schema, value);
    if (layout === "assets") return assets(this, place, schema, value);
    if (layout === "checks") return checkboxes(schemas.choices(schema.items), place, value, hasOthers ? [] : undefined);
    if (layout === "group") {
      const group = this.group(schema, place.pointer, value);
      return { ...group, control: group.node.querySelector("input, select"), read: () => group.read() ?? {} };
    }
    const choices = schemas.choices(schema);
    if (!choices) return textBox(schemas, place, schema, value);
    const isFlag = String(choices) === "true,false" && defaultOf(place.schema) === false;
    return isFlag && typeof (value ?? false) === "boolean" ? flag(value) : select(choices, place, value);
  }

  #nameOf({ layout, schema }) {
    if (layout === "group") return schema.properties.every ? "every…" : "chosen";
    if (layout !== "box") return LAYOUTS[layout].name;
    const forms = this.schemas.forms(schema);
    if (forms.some((form) => form.type === "integer")) return "count";
    if (forms.some((form) => form.type === "number")) return "number";
    return forms[0].format ?? (this.schemas.choices(schema)?.length === 1 ? this.schemas.choices(schema)[0] : "one");
  }
}

const errorLine = () => element("p", { className: "error", id: newId() });

function complain(error, control, steps, detail) {
  error.append(element("span", {}, steps.length ? `At ${steps.join("/")}: ${detail} ` : `${detail} `));
  if (!control) return true;
  control.ariaInvalid = "true";
  const described = control.getAttribute("aria-describedby")?.split(" ") ?? [];
  control.setAttribute("aria-describedby", [...new Set([...described, error.id])].join(" "));
  return true;
}
