// Price with the types that openapi-typescript has generated, as docs/api.md describes.
import createClient from "openapi-fetch";
import type { components, paths } from "./snell.js";

type Schemas = components["schemas"];

export async function price(baseUrl: string, key: string, body: Schemas["Request"]) {
  const client = createClient<paths>({ baseUrl, headers: { Authorization: `Bearer ${key}` } });
  let { data: job, error } = await client.POST("/v1/jobs", { body });
  while (job?.status === "queued" || job?.status === "running") {
    const params = { path: { id: job.id }, query: { wait: 30 } };
    ({ data: job, error } = await client.GET("/v1/jobs/{id}", { params }));
  }
  if (!job?.result) throw new Error(error?.detail ?? job?.error?.detail ?? "It was cancelled.");
  return job.result;
}

export const americanPut: Schemas["Request"] = {
  model: { type: "black_scholes", spot: 36, volatility: 0.2, rate: 0.06 },
  product: {
    type: "vanilla",
    right: "put",
    strike: 40,
    maturity: 1,
    exercise: { style: "american" },
  },
  greeks: ["delta", "vega"],
};
