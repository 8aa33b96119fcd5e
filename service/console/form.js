// The request form.

import { byId, element } from "./dom.js";
import { withPlace } from "./editor.js";
import { Parts } from "./parts.js";
import { pointerTo, stepsOf } from "./schema.js";

const LEADING = ["model", "product", "greeks"];
const MOST_PASSES = 4; // A field that is hidden may take others with it.
const MOST_SUGGESTIONS = 200;

export class RequestForm {
  #parts;
  #container;
  #group = null;

  constructor(schemas, container) {
    this.#parts = new Parts(schemas);
    this.#container = container;
  }

  fill(request) {
    this.#group = this.#parts.group(this.#parts.schemas.named.Request, "", request);
    const { members } = this.#group;
    const leading = members.filter(({ place }) => LEADING.includes(place.name));
    const sections = members.filter(({ isGroup }) => isGroup);
    const loose = members.filter((each) => !leading.includes(each) && !sections.includes(each));
    const nodes = (parts) => parts.map(({ node }) => node);
    const summary = element("summary", {}, "Valuation date, calendar, seed and label");
    const open = loose.some((part) => part.read() !== undefined);
    const more = element("details", { open }, summary, element("div", { className: "fields" }, ...nodes(loose)));
    this.#container.replaceChildren(...nodes(leading), more, ...nodes(sections));
    this.refresh();
  }

  read() {
    return this.#group.read() ?? {};
  }

  /** Show the fields that apply after an edit, and give the request that they make. */
  refresh() {
    let request = this.read();
    for (let pass = 0, before = null; pass < MOST_PASSES && JSON.stringify(request) !== before; pass++) {
      before = JSON.stringify(request);
      this.#group.refresh(request, request);
      request = this.read();
    }
    const pointers = ["product", "model"].flatMap((name) => numbersIn(request[name], `/${name}`));
    const suggested = request.solve ? pointers.slice(0, MOST_SUGGESTIONS) : [];
    byId("solvable").replaceChildren(...suggested.map((pointer) => new Option(pointer)));
    return request;
  }

  /** Whether the form holds nothing that its request would lose. If it does, that is pointed out. */
  check() {
    const faulty = [...this.#container.querySelectorAll("input:invalid")].find((box) => box.validity.customError);
    if (faulty) unfold(faulty);
    return faulty?.reportValidity() ?? true;
  }

  /** Show each error at its field, and return those that have none. */
  showErrors(errors) {
    const all = (selector) => this.#container.querySelectorAll(selector);
    for (const old of all(".error")) old.replaceChildren();
    for (const old of all("[aria-invalid]")) old.ariaInvalid = null;
    for (const old of all(".faulty")) old.classList.remove("faulty");
    const homeless = errors.filter((each) => !this.#group.mark(stepsOf(each.pointer), withPlace(each)));
    all("[aria-invalid], .error:not(:empty)").forEach(unfold);
    return homeless;
  }

  showFirstError() {
    this.#container.querySelector("[aria-invalid]")?.focus();
    this.#container.querySelector(".error:not(:empty)")?.scrollIntoView({ block: "nearest" });
  }
}

function unfold(node) {
  for (let at = node; at; at = at.parentElement) if (at.matches("details")) at.open = true;
}

/** The pointer of each number in a value. */
function numbersIn(value, pointer) {
  if (typeof value === "number") return [pointer];
  if (typeof value !== "object" || value === null) return [];
  return Object.entries(value).flatMap(([step, each]) =>
    step === "quotes" ? [] : numbersIn(each, pointerTo(pointer, step)),
  );
}
