// Building the page. Text is only ever set as text, so nothing from a user becomes markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const numberCell = (text) => element("td", { className: "number" }, text);

export function showNotices(list, notices) {
  list.replaceChildren(...notices.map((notice) => element("li", {}, notice.detail)));
}

export function showProgress(bar, fraction) {
  bar.hidden = fraction === null;
  if (fraction) bar.value = fraction;
  else bar.removeAttribute("value");
}

/** A disabled button drops the keyboard's place, so the place moves to `next` first. */
export function enable(button, enabled, next) {
  if (!enabled && document.activeElement === button) next.focus();
  button.disabled = !enabled;
}
