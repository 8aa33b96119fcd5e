// Reading the OpenAPI schemas, and turning typed text into the values that they describe.

const LARGEST_FRACTION = 25; // Rates and volatilities are bounded by this; prices and times are not.
const FORMATS = { date: "YYYY-MM-DD", "date-time": "YYYY-MM-DD", tenor: "6M" };
const NUMBER = /^([-+]?(?:\d+\.?\d*|\.\d+))(?:e([-+]?\d+))?\s*(%?)$/i;

export class Schemas {
  constructor(openapi) {
    this.named = openapi.components.schemas;
  }

  resolve(schema) {
    return schema.$ref ? this.named[schema.$ref.split("/").pop()] : schema;
  }

  /** The forms that a field takes, other than null. */
  forms(schema) {
    const resolved = this.resolve(schema);
    const union = resolved.oneOf ?? resolved.anyOf;
    if (union) return union.flatMap((member) => this.forms(member));
    return resolved.type === "null" ? [] : [resolved];
  }

  /** All the values of a field, or null if they cannot be listed. */
  choices(schema) {
    const lists = this.forms(schema).map((form) => {
      if (form.type === "boolean") return [true, false];
      return "const" in form ? [form.const] : form.enum;
    });
    return lists.every(Boolean) ? lists.flat() : null;
  }

  /** How a field is written, in short. */
  sketch(schema, nested = false) {
    const sketches = this.forms(schema).map((form) => {
      if (form.items) return `[${this.sketch(form.items, true)}, …]`;
      if (form.properties) {
        const member = (name) => `"${name}": ${this.sketch(form.properties[name], true)}`;
        return `{${(form.required ?? Object.keys(form.properties).slice(0, 1)).map(member).join(", ")}}`;
      }
      if (form.format in FORMATS) return FORMATS[form.format];
      const kind = { integer: "count", string: "text" }[form.type] ?? form.type;
      return form.const ?? (form.enum ? JSON.stringify(form.enum[0]) : kind);
    });
    return nested ? sketches[0] : [...new Set(sketches)].join(" or ");
  }

  /** What cannot be read is sent as text, so that the server says what is wrong with it. */
  parse(typed, schema) {
    const forms = this.forms(schema);
    if (forms.some((form) => form.type === "string" && !(form.enum || form.const || form.format))) {
      return typed;
    }
    const text = typed.trim();
    const list = forms.find((form) => form.items);
    if (/^[[{]/.test(text)) {
      try {
        return JSON.parse(text);
      } catch {
        const flat = list && text.match(/^\[([^[\]{}]*)\]$/);
        return flat ? flat[1].split(",").map((part) => this.parse(part, list.items)) : text;
      }
    }
    const [, digits, exponent = 0, percent] = text.match(NUMBER) ?? [];
    const fraction = forms.some((form) => form.maximum <= LARGEST_FRACTION);
    if (digits === undefined || (percent && !fraction)) return text;
    const number = Number(`${digits}e${Number(exponent) - (percent ? 2 : 0)}`);
    return Number.isFinite(number) ? number : text;
  }
}

export function written(value) {
  if (Array.isArray(value)) return `[${value.map((each) => JSON.stringify(each)).join(", ")}]`;
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}
