// Starts the console.

import { json } from "./api.js";
import { startBookPage } from "./book.js";
import { byId } from "./dom.js";
import { startTradePage } from "./trade.js";

const REMEMBERED = "snell.key"; // For this tab only.

function showPage() {
  const page = location.hash === "#book" ? "book" : "trade";
  for (const name of ["trade", "book"]) {
    byId(`${name}-page`).hidden = name !== page;
    document.querySelector(`nav a[href="#${name}"]`).ariaCurrent = name === page ? "page" : null;
  }
}

addEventListener("hashchange", showPage);
showPage();

try {
  const openapi = await json("openapi.json");
  byId("key").value ||= sessionStorage.getItem(REMEMBERED) ?? "";
  byId("key").addEventListener("input", ({ target }) => {
    target.ariaInvalid = null;
    sessionStorage.setItem(REMEMBERED, target.value);
  });
  startTradePage(openapi);
  startBookPage(openapi);
} catch (error) {
  byId("request-error").textContent = `The console could not start: ${error.message}`;
  throw error;
}
