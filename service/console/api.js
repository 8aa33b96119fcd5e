// Calls to the service, with the key in the page's header.

import { byId } from "./dom.js";

const RETRY_MS = 1000;
const MOST_RETRIES = 60;

export class Problem extends Error {
  constructor(status, detail, errors = []) {
    super(detail);
    Object.assign(this, { status, errors });
  }

  /** Whether the same call may work later. */
  get passing() {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

export const key = () => byId("key").value.trim();

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** The response, or a thrown `Problem`. Paths are relative, so a proxy may add a prefix. */
export async function call(path, { headers = {}, ...options } = {}) {
  if (/[^ -~]/.test(key())) throw refusedKey("The API key holds a character that no key has.");
  const authorization = key() ? { Authorization: `Bearer ${key()}` } : {};
  let response;
  try {
    response = await fetch(path, { ...options, headers: { ...authorization, ...headers } });
  } catch {
    throw new Problem(0, "The server cannot be reached.");
  }
  if (response.ok) return response;
  if (response.status === 401) {
    throw refusedKey(key() ? "The API key is not valid." : "This server needs an API key.");
  }
  const { detail, errors } = await response.json().catch(() => ({}));
  throw new Problem(response.status, detail ?? `The server answered ${response.status}.`, errors);
}

function refusedKey(detail) {
  byId("key").ariaInvalid = "true";
  byId("key").focus();
  return new Problem(401, `${detail} Enter it at the top of the page.`);
}

export const json = async (path, options) => (await call(path, options)).json();

export function submit(request) {
  const headers = { "Content-Type": "application/json" };
  return json("v1/jobs", { method: "POST", headers, body: JSON.stringify(request) });
}

/** What `attempt` gives, through a restart of the server. */
export async function insist(attempt, onTrouble = () => {}) {
  for (let retries = 0; ; retries++) {
    try {
      return await attempt();
    } catch (error) {
      // A body that breaks off is a TypeError.
      if (!(error.passing || error instanceof TypeError) || retries === MOST_RETRIES) throw error;
      onTrouble();
      await pause(RETRY_MS);
    }
  }
}

/** The job once it has ended. `EventSource` cannot send a key, so the stream is read by hand. */
export function follow(job, onChange = () => {}, onTrouble = undefined) {
  return insist(async () => {
    const { body } = await call(`v1/jobs/${job.id}/events`);
    const reader = body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = ""; ;) {
      const { value, done } = await reader.read();
      if (done) throw new Problem(0, "The server closed the connection.");
      const lines = (rest + value).split("\n");
      rest = lines.pop();
      for (const line of lines.filter((each) => each.startsWith("data:"))) {
        const latest = JSON.parse(line.slice("data:".length));
        if (latest.finished_at) return latest;
        onChange(latest);
      }
    }
  }, onTrouble);
}

/** Work that can be cancelled at any moment, even before the server has said what its id is. */
export class Work {
  cancelled = false;
  abandoned = false;
  #path = null;

  async track(path) {
    this.#path = path;
    if (this.cancelled) await this.cancel();
  }

  async cancel() {
    this.cancelled = true;
    if (this.#path) await call(this.#path, { method: "DELETE" });
  }

  /** Cancels work of which nobody wants to hear any more. */
  abandon() {
    this.abandoned = true;
    this.cancel().catch(() => {});
  }
}
