// The page for one trade.

import { Work, follow, key, submit } from "./api.js";
import { compare } from "./compare.js";
import { byId, enable } from "./dom.js";
import { RequestForm } from "./form.js";
import { JobView } from "./result.js";
import { Schemas } from "./schema.js";

export function startTradePage(openapi) {
  const form = new RequestForm(new Schemas(openapi), byId("fields"));
  const { examples } = openapi.paths["/v1/jobs"].post.requestBody.content["application/json"];
  // JSON that was typed in is sent as it is, with any field for which the form has no place.
  let typed = null;
  let running = Promise.resolve();
  let work = null;
  let answered = null;

  const request = () => typed ?? form.read();
  const showJson = () => {
    typed = null;
    byId("json-text").value = JSON.stringify(form.read(), null, 2);
    byId("json-error").textContent = "";
    byId("command").hidden = true;
  };
  const showExample = () => {
    const { value, description } = examples[byId("example").value];
    form.fill(value);
    showJson();
    byId("example-note").textContent = description ?? "";
    byId("request-error").textContent = "";
  };
  const report = (error) => {
    const homeless = error.errors?.length ? form.showErrors(error.errors) : [{ detail: error.message }];
    const lines = homeless.map(({ pointer, detail }) => (pointer ? `${pointer}: ${detail}` : detail));
    byId("request-error").textContent = lines.join(" ") || "Correct the marked fields.";
  };

  /** One thing runs at a time; a new one cancels the last. */
  function start(action) {
    if (byId("json-error").textContent) {
      byId("json").open = true;
      return byId("json-text").focus();
    }
    work?.cancel().catch(() => {});
    const own = (work = new Work());
    const sent = request();
    running = running.then(async () => {
      if (own.cancelled) return;
      // A result and a comparison stand side by side only if they are of one trade.
      const trade = JSON.stringify([sent.model, sent.product, sent.valuation_date, sent.day_count]);
      if (trade !== answered) {
        new JobView().say("Press Price for this trade's result.");
        byId("comparison").hidden = true;
      }
      answered = trade;
      form.showErrors([]);
      byId("request-error").textContent = "";
      enable(byId("cancel"), true);
      await action(sent, own).catch(report);
      enable(byId("cancel"), false, byId("price"));
      if (work === own) work = null;
    });
  }

  byId("example").append(...Object.entries(examples).map(([name, each]) => new Option(each.summary, name)));
  byId("example").addEventListener("change", showExample);
  for (const event of ["input", "change"]) {
    byId("fields").addEventListener(event, ({ target }) => {
      showJson();
      // The example's true price no longer applies once the trade is another.
      if (/^\/(model|product)\//.test(target.name)) byId("example-note").textContent = "";
    });
  }
  byId("json-text").addEventListener("input", ({ target }) => {
    try {
      const parsed = JSON.parse(target.value);
      if (parsed?.constructor !== Object) throw new Error("A request is a JSON object.");
      form.fill(parsed);
      typed = parsed;
      byId("json-error").textContent = byId("example-note").textContent = "";
    } catch (error) {
      byId("json-error").textContent = error.message;
    }
  });
  byId("request").addEventListener("submit", (event) => {
    event.preventDefault();
    start(price);
  });
  byId("compare").addEventListener("click", () => start(compare));
  byId("cancel").addEventListener("click", () => work?.cancel().catch(report));
  byId("curl").addEventListener("click", () => copyAsCurl(request()));
  showExample();
}

async function price(request, work) {
  const view = new JobView();
  try {
    const job = await submit(request);
    byId("result").scrollIntoView({ block: "nearest" });
    await work.track(`v1/jobs/${job.id}`);
    view.show(await follow(job, (latest) => view.show(latest), () => view.say("Reconnecting…")));
  } catch (error) {
    view.say("There is no result.");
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
  byId("command").scrollIntoView({ block: "nearest" });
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
