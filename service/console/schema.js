// Reading the OpenAPI schemas, and turning typed text into the values that they describe.

const LARGEST_FRACTION = 25; // Rates and volatilities are bounded by this; prices and times are not.
const FORMATS = { date: "YYYY-MM-DD", "date-time": "YYYY-MM-DD", tenor: "6M" };
const TENOR = /^(\d+[bdwmy])+$/i;
const NUMBER = /^([-+]?(?:\d+\.?\d*|\.\d+))(?:e([-+]?\d+))?\s*(%?)$/i;

export const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

export const defaultOf = (schema) => schema.default ?? schema["x-default"];

export class Schemas {
  #forms = new WeakMap(); // A table of quotes asks for the same few, thousands of times.

  constructor(openapi) {
    this.named = openapi.components.schemas;
  }

  resolve(schema) {
    return schema.$ref ? this.named[schema.$ref.split("/").pop()] : schema;
  }

  /** The forms that a field takes, other than null. */
  forms(schema) {
    if (!this.#forms.has(schema)) {
      const resolved = this.resolve(schema);
      const union = resolved.oneOf ?? resolved.anyOf;
      const own = resolved.type === "null" ? [] : [resolved];
      this.#forms.set(schema, union ? union.flatMap((member) => this.forms(member)) : own);
    }
    return this.#forms.get(schema);
  }

  /** The members of a tagged union, by their tag. */
  kinds(schema) {
    const tag = schema.discriminator.propertyName;
    return new Map(this.forms(schema).map((form) => [form.properties[tag].const, form]));
  }

  /** All the values of a field, or null if they cannot be listed. */
  choices(schema) {
    const lists = this.forms(schema).map((form) => {
      if (form.type === "boolean") return [true, false];
      return "const" in form ? [form.const] : form.enum;
    });
    return lists.every(Boolean) ? lists.flat() : null;
  }

  /** The schema of a list's entries, if the field may be a list. */
  entry(schema) {
    return this.forms(schema).find((form) => form.items)?.items;
  }

  /** The ways to write a field, each with a schema of its own. One box, for all that fit, is first. */
  layouts(schema) {
    const forms = new Map([["box", []]]);
    for (const form of this.forms(schema)) {
      const layout = this.#layoutOf(form);
      forms.set(layout, [...(forms.get(layout) ?? []), form]);
    }
    if (!forms.get("box").length) forms.delete("box");
    return [...forms].map(([layout, anyOf]) => ({ layout, schema: layout === "box" ? { anyOf } : anyOf[0] }));
  }

  #layoutOf(form) {
    const fitsBox = (schema) => this.forms(schema).every((each) => this.#layoutOf(each) === "box");
    if (form.items) {
      if (form.items.discriminator) return "assets";
      if (fitsBox(form.items)) return this.choices(form.items) ? "checks" : "list";
      if (this.entry(form.items)) return "matrix";
      const members = this.forms(form.items).flatMap((each) => Object.values(each.properties));
      const fitsCell = (schema) => fitsBox(schema) || this.#rolls(schema);
      return members.every(fitsCell) ? "records" : "cards";
    }
    if (!form.properties) return form.additionalProperties ? "pairs" : "box";
    const members = Object.values(form.properties);
    if (!members.every((member) => this.forms(member).every((each) => each.items))) return "group";
    return members.some((member) => this.entry(this.entry(member))) ? "surface" : "curve";
  }

  /** Whether the field is a schedule that may be written as the time between its dates. */
  #rolls(schema) {
    return this.forms(schema).some((form) => form.properties?.every && form.required.length === 1);
  }

  /** What a number in the field counts. */
  unit(schema) {
    const forms = this.forms(schema);
    const number = forms.find((form) => form.type === "number");
    if (number && forms.some((form) => form.format === "tenor")) return "years";
    return number?.["x-unit"] ?? schema["x-unit"];
  }

  /** How a field is written, in short. */
  sketch(schema) {
    const sketch = (form) =>
      FORMATS[form.format] ??
      form.const ??
      form.enum?.[0] ??
      { integer: "count", string: "text" }[form.type] ??
      form.type;
    return [...new Set(this.forms(schema).map(sketch))].join(" or ");
  }

  /** What cannot be read is sent as text, so that the server says what is wrong with it. */
  parse(typed, schema, unit = "") {
    const forms = this.forms(schema);
    if (forms.some((form) => form.type === "string" && !(form.enum || form.const || form.format))) {
      return typed;
    }
    const text = typed.trim();
    const entry = this.entry(schema);
    if (/^[[{]/.test(text)) {
      try {
        return JSON.parse(text);
      } catch {
        const flat = entry && text.match(/^\[([^[\]{}]*)\]$/);
        return flat ? flat[1].split(",").map((part) => this.parse(part, entry, unit)) : text;
      }
    }
    if (TENOR.test(text) && this.#rolls(schema)) return { every: text };
    const [, digits, exponent = 0, percent] = text.match(NUMBER) ?? [];
    const fraction = isFraction(unit) || forms.some((form) => form.maximum <= LARGEST_FRACTION);
    if (digits === undefined || (percent && !fraction)) return text;
    const number = Number(`${digits}e${Number(exponent) - (percent ? 2 : 0)}`);
    return Number.isFinite(number) ? number : text;
  }
}

/** Whether 0.05 in this unit is 5%. */
export const isFraction = (unit) => unit?.startsWith("decimal");

export function written(value) {
  if (value === undefined || value === null) return "";
  if (String(Object.keys(value)) === "every" && TENOR.test(value.every)) return value.every;
  if (Array.isArray(value)) return `[${value.map((each) => JSON.stringify(each)).join(", ")}]`;
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** JSON in which the order of members plays no part. */
export const canonical = (value) =>
  JSON.stringify(value, (_, each) =>
    isObject(each) ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1))) : each,
  );

export const stepsOf = (pointer) =>
  pointer
    .split("/")
    .slice(1)
    .map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));

export const pointerTo = (pointer, step) => `${pointer}/${String(step).replaceAll("~", "~0").replaceAll("/", "~1")}`;
