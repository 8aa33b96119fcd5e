// Building the page. Text is only ever set as text, so nothing from a user becomes markup.

export const byId = (id) => document.getElementById(id);

let serial = 0;
export const newId = () => `part-${++serial}`;

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const button = (text, onclick, properties = {}) =>
  element("button", { type: "button", onclick, ...properties }, text);

export const numberCell = (text) => element("td", { className: "number" }, text);

export const headerRow = (headings) =>
  element("tr", {}, ...headings.map(([text, className = ""]) => element("th", { scope: "col", className }, text)));

export function describe(control, ...descriptions) {
  control.setAttribute("aria-describedby", descriptions.map((each) => (each.id ||= newId())).join(" "));
}

/** Tells the form of a change that a script made. */
export const announce = (node) => node.dispatchEvent(new Event("change", { bubbles: true }));

/** For a card that is about to grow: if it begins low on the screen, or off it, it goes to the top. */
export function bringIntoView(card) {
  const { top } = card.getBoundingClientRect();
  if (top < 0 || top > 0.6 * innerHeight) card.scrollIntoView({ block: "start" });
}

/** Each of `figures` is `[name, text, remark]`. One with no text is left out. */
export function showFigures(list, figures) {
  const figure = ([name, text, remark]) => {
    const said = remark ? [element("dd", { className: "quiet" }, remark)] : [];
    return element("div", {}, element("dt", {}, name), element("dd", {}, text), ...said);
  };
  list.replaceChildren(...figures.filter(([, text]) => text).map(figure));
}

export function showNotices(list, notices) {
  list.replaceChildren(...notices.map((notice) => element("li", {}, notice.detail)));
}

export function showProgress(bar, fraction) {
  bar.hidden = fraction === null;
  if (fraction) bar.value = fraction;
  else bar.removeAttribute("value");
}

/** A disabled button drops the keyboard's place, so the place moves to `next` first. */
export function enable(control, enabled, next) {
  if (!enabled && document.activeElement === control) next.focus();
  control.disabled = !enabled;
}
