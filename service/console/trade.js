// The page for one trade.

import { Work, follow, key, submit } from "./api.js";
import { compare } from "./compare.js";
import { bringIntoView, byId, enable } from "./dom.js";
import { RequestForm } from "./form.js";
import { JobView } from "./result.js";
import { Schemas, canonical, isObject } from "./schema.js";

export function startTradePage(openapi) {
  const form = new RequestForm(new Schemas(openapi), byId("fields"));
  const { examples } = openapi.paths["/v1/jobs"].post.requestBody.content["application/json"];
  // JSON that was typed in is sent as it is, with any field for which the form has no place.
  let request = null; // Null while that JSON cannot be read.
  let answered = null; // The request that the answers on the page are of.
  let running = Promise.resolve();
  let work = null;

  /** Every change of the request comes through here, so no answer outlives it unmarked. */
  function take(changed) {
    request = changed;
    const text = canonical(request);
    const stale = answered !== null && answered !== text;
    byId("answers").classList.toggle("stale", stale);
    byId("stale").hidden = !stale;
    byId("command").hidden = true;
    // An example's true price holds only for the example.
    const [name = "", example] = Object.entries(examples).find(([, { value }]) => canonical(value) === text) ?? [];
    byId("example").value = name;
    byId("example-note").textContent = example?.description ?? "";
  }

  function takeForm() {
    take(form.refresh());
    byId("json-text").value = JSON.stringify(request, null, 2);
    byId("json-error").textContent = "";
  }

  function takeJson(text) {
    let parsed = null;
    try {
      parsed = JSON.parse(text);
      if (!isObject(parsed)) throw new Error("A request is a JSON object.");
      form.fill(parsed);
      byId("json-error").textContent = "";
    } catch (error) {
      byId("json-error").textContent = error.message;
      parsed = null;
    }
    take(parsed);
  }

  function clearAnswers() {
    new JobView().say("Press Price for this trade's result.");
    byId("comparison").hidden = true;
    answered = null;
  }

  function showExample(name) {
    work?.abandon();
    clearAnswers();
    form.fill(examples[name].value);
    takeForm();
    byId("request-error").textContent = "";
  }

  function report(error) {
    const homeless = error.errors?.length ? form.showErrors(error.errors) : [{ detail: error.message }];
    const lines = homeless.map(({ pointer, detail }) => (pointer ? `${pointer}: ${detail}` : detail));
    byId("request-error").textContent = lines.join(" ") || "Correct the marked fields.";
    form.showFirstError(); // Only now, since that message has taken some of the form's room.
  }

  /** One thing runs at a time; a new one takes the place of the last. */
  function start(action) {
    if (request === null) {
      byId("json").open = true;
      return byId("json-text").focus();
    }
    if (!form.check()) return;
    work?.abandon();
    const own = (work = new Work());
    const sent = request;
    running = running.then(async () => {
      if (own.cancelled) return;
      // A result and a comparison stand side by side only if they are of one request.
      if (canonical(sent) !== answered) clearAnswers();
      answered = canonical(sent);
      take(request);
      form.showErrors([]);
      byId("request-error").textContent = "";
      enable(byId("cancel"), true);
      await action(sent, own).catch((error) => own.abandoned || report(error));
      enable(byId("cancel"), false, byId("price"));
      if (work === own) work = null;
    });
  }

  const options = Object.entries(examples).map(([name, each]) => new Option(each.summary, name));
  byId("example").append(...options);
  byId("example").addEventListener("change", ({ target }) => showExample(target.value));
  for (const event of ["input", "change"]) byId("fields").addEventListener(event, takeForm);
  byId("json-text").addEventListener("input", ({ target }) => takeJson(target.value));
  byId("request").addEventListener("submit", (event) => {
    event.preventDefault();
    start(price);
  });
  // Enter alone moves down a table, or begins a line of a script.
  byId("request").addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    start(price);
  });
  byId("compare").addEventListener("click", () => start(compare));
  byId("cancel").addEventListener("click", () => work?.cancel().catch(report));
  byId("curl").addEventListener("click", () => request && copyAsCurl(request));
  showExample(options[0].value);
}

async function price(request, work) {
  const view = new JobView();
  try {
    const job = await submit(request);
    if (!work.abandoned) bringIntoView(byId("result"));
    await work.track(`v1/jobs/${job.id}`);
    view.show(
      await follow(
        job,
        (latest) => view.show(latest),
        () => view.say("Reconnecting…"),
      ),
    );
  } catch (error) {
    view.fail("There is no result.");
    throw error;
  }
}

async function copyAsCurl(request) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const command = [
    `curl -sS ${quoted(new URL("v1/jobs?wait=60", location.href).href)}`,
    ...(key() ? ['-H "Authorization: Bearer $SNELL_API_KEY"'] : []),
    "-H 'Content-Type: application/json'",
    `-d ${quoted(JSON.stringify(request))}`,
  ].join(" \\\n  ");
  byId("command").hidden = false;
  byId("command-text").textContent = command;
  bringIntoView(byId("command"));
  let note = "Copied.";
  try {
    await navigator.clipboard.writeText(command);
  } catch {
    // Browsers keep the clipboard from pages on plain HTTP.
    getSelection().selectAllChildren(byId("command-text"));
    note = "It is selected; copy it from here.";
  }
  byId("command-note").textContent = note + (key() ? " Set SNELL_API_KEY to your key." : "");
}
