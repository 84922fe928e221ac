// Signature version 4, in headers and in URLs.

import { hex, hmac, sha256 } from "./sha256.js";

/** @typedef {{id: string, secret: string, token: string}} Credentials */
/** @typedef {Record<string, string>} Fields */

const ALGORITHM = "AWS4-HMAC-SHA256";
const UNSIGNED = "UNSIGNED-PAYLOAD";

/** @param {string} text */
export const encode = (text) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);

/** @param {Fields} query */
export const queryString = (query) =>
  Object.keys(query)
    .sort()
    .map((name) => `${encode(name)}=${encode(query[name])}`)
    .join("&");

/** @param {Date} time */
const compact = (time) => time.toISOString().replace(/[-:]|\.\d+/g, "");
/** The server takes any region. @param {Date} time */
const scope = (time) => `${compact(time).slice(0, 8)}/us-east-1/s3/aws4_request`;
/** @param {Fields} headers */
const names = (headers) => Object.keys(headers).sort();

/** @type {(key: Credentials, time: Date, method: string, url: URL, headers: Fields) => string} */
function signature(key, time, method, url, headers) {
  const lines = names(headers).map((name) => `${name}:${headers[name]}\n`);
  const request = [method, url.pathname, url.search.slice(1), lines.join(""), names(headers).join(";"), UNSIGNED];
  const [day, ...rest] = scope(time).split("/");
  const signingKey = rest.reduce(hmac, hmac(`AWS4${key.secret}`, day));
  return hex(hmac(signingKey, [ALGORITHM, compact(time), scope(time), hex(sha256(request.join("\n")))].join("\n")));
}

/**
 * The headers to send. The URL's query must come from `queryString`, and the headers' names be in lower case.
 * @type {(key: Credentials, time: Date, method: string, url: URL, headers: Fields) => Fields}
 */
export function signedHeaders(key, time, method, url, headers) {
  /** @type {Fields} */
  const sent = { ...headers, "x-amz-date": compact(time), "x-amz-content-sha256": UNSIGNED };
  if (key.token) sent["x-amz-security-token"] = key.token;
  const covered = { ...sent, host: url.host };
  const parts = [
    `Credential=${key.id}/${scope(time)}`,
    `SignedHeaders=${names(covered).join(";")}`,
    `Signature=${signature(key, time, method, url, covered)}`,
  ];
  return { ...sent, authorization: `${ALGORITHM} ${parts.join(", ")}` };
}

/** @type {(key: Credentials, time: Date, address: string, query: Fields, seconds: number) => string} */
export function signedUrl(key, time, address, query, seconds) {
  const url = new URL(address);
  url.search = queryString({
    ...query,
    ...(key.token && { "X-Amz-Security-Token": key.token }),
    "X-Amz-Algorithm": ALGORITHM,
    "X-Amz-Credential": `${key.id}/${scope(time)}`,
    "X-Amz-Date": compact(time),
    "X-Amz-Expires": String(seconds),
    "X-Amz-SignedHeaders": "host",
  });
  return `${url}&X-Amz-Signature=${signature(key, time, "GET", url, { host: url.host })}`;
}
