// A script's statements, with numbered lines and an error shown at its own.

import { announce, element } from "./dom.js";

const PLACE = /^Line (\d+), column (\d+): /;
const INDENT = "    ";

/** An error's words. Those of a script begin with its place in the form that the editor reads. */
export function withPlace({ detail, script }) {
  if (!script) return detail;
  const { line, column } = script;
  const own = detail.replace(new RegExp(`^[^:]*column ${column}\\b:? ?`), "");
  return `Line ${line}, column ${column}: ${own}`;
}

/** An input, as in controls.js. Lines that came as a list go back as one. */
export function editor(value) {
  const asList = Array.isArray(value);
  const control = element("textarea", {
    value: asList ? value.join("\n") : (value ?? ""),
    placeholder: "pay(max(spot - 100, 0))",
    wrap: "off",
    spellcheck: false,
    autocapitalize: "off",
  });
  const lines = element("div", { className: "lines", ariaHidden: "true" });
  const number = () => {
    const count = control.value.split("\n").length;
    lines.replaceChildren(...Array.from({ length: count }, (_, index) => element("div", {}, String(index + 1))));
    control.rows = count + 1; // It grows and never scrolls down, so the numbers stay in line.
  };
  number();
  control.addEventListener("input", number);

  // Enter keeps the indentation. Tab is left to move on, or the keyboard would be trapped.
  control.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.ctrlKey || event.metaKey || event.isComposing) return;
    event.preventDefault();
    const line = control.value.slice(0, control.selectionStart).split("\n").at(-1);
    const text = `\n${line.match(/^[ \t]*/)[0]}${line.trimEnd().endsWith(":") ? INDENT : ""}`;
    if (document.execCommand("insertText", false, text)) return; // Only this keeps Undo working.
    control.setRangeText(text, control.selectionStart, control.selectionEnd, "end");
    number();
    announce(control);
  });

  function locate(_, detail) {
    const [found, line, column] = detail.match(PLACE) ?? [];
    if (!found) return {};
    lines.children[line - 1]?.classList.add("faulty");
    const before = control.value.split("\n").slice(0, line - 1);
    const start = before.reduce((sum, each) => sum + each.length + 1, column - 1);
    control.setSelectionRange(start, start + (control.value.slice(start).match(/^(\w+|.)/)?.[0].length ?? 0));
    return { where: `Line ${line}, column ${column}`, detail: detail.slice(found.length) };
  }

  const read = () => (control.value.trim() ? (asList ? control.value.split("\n") : control.value) : undefined);
  return { node: element("div", { className: "editor" }, lines, control), control, read, locate };
}
