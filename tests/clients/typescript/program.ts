// The test generates snell.d.ts, writes given.ts and copies the example client.
import createClient from "openapi-fetch";
import { americanPut, price } from "./generated_client.js";
import { markets, requests, url } from "./given.js";
import type { paths } from "./snell.js";

const result = await price(url, "none", americanPut);
const refusal = await price(url, "none", { ...americanPut, seed: -1 }).catch(String);
const { data: book } = await createClient<paths>({ baseUrl: url }).POST("/v1/batches", {
  params: { query: { wait: 60 } },
  body: { requests, markets },
});
const american = [result.price, result.greeks?.delta.value];
console.log(JSON.stringify({ american, refusal, book }));
