// Sends signed requests to the API. They go by XMLHttpRequest, since `fetch` does not tell how far an upload is.

import { queryString, signedHeaders, signedUrl } from "./signing.js";

/** @import {Credentials, Fields} from "./signing.js" */
/**
 * @typedef {object} Options
 * @property {Fields} [query]
 * @property {Fields} [headers]
 * @property {Blob | string} [body]
 * @property {"arraybuffer"} [responseType]
 * @property {AbortSignal} [signal]
 * @property {(sent: number) => void} [onProgress]
 */

/** How long nothing may move. A copy or a virus scan of gigabytes can take minutes. */
const PATIENCE = 600_000;
const NOT_OURS = "The answer is not the server's. A proxy may want you to log in again.";

/** A request that did not succeed. One that got no answer has the status 0. */
export class Refusal extends Error {
  /** @param {XMLHttpRequest} request */
  constructor(request) {
    /** @param {string} name */
    const told = (name) =>
      (request.responseType === "" && request.response && request.responseXML && text(request.responseXML, name)) ||
      request.getResponseHeader(`x-amz-error-${name.toLowerCase()}`);
    const otherwise = request.status ? `The server answered ${request.status}.` : "The server cannot be reached.";
    super(told("Message") || otherwise);
    this.status = request.status;
    this.code = told("Code") ?? "";
  }
}

/** @type {(error: unknown, ...statuses: number[]) => boolean} */
export const hasStatus = (error, ...statuses) => error instanceof Refusal && statuses.includes(error.status);

/** @type {(parent: ParentNode, selector: string) => string} */
export const text = (parent, selector) => parent.querySelector(selector)?.textContent ?? "";

export class Client {
  #credentials;
  /** How far the server's clock is ahead of this device's. */
  #skew = 0;

  /** @param {Credentials} credentials */
  constructor(credentials) {
    this.#credentials = credentials;
  }

  get keyId() {
    return this.#credentials.id;
  }

  now() {
    return new Date(Date.now() + this.#skew);
  }

  /** A URL from which anyone can download. @type {(address: string, query: Fields, seconds: number) => string} */
  link(address, query, seconds) {
    return signedUrl(this.#credentials, this.now(), address, query, seconds);
  }

  /** @type {(method: string, path: string, options?: Options) => Promise<XMLHttpRequest>} */
  async send(method, path, options = {}) {
    let request = await this.#exchange(method, path, options);
    if (request.getResponseHeader("x-amz-error-code") === "RequestTimeTooSkewed") {
      request = await this.#exchange(method, path, options);
    }
    options.signal?.throwIfAborted();
    if (request.status < 200 || request.status > 299) throw new Refusal(request);
    if (!request.getResponseHeader("x-amz-request-id")) throw new Error(NOT_OURS);
    return request;
  }

  /** @type {(method: string, path: string, options?: Options) => Promise<Document>} */
  async document(method, path, options) {
    const { responseXML } = await this.send(method, path, options);
    if (!responseXML) throw new Error(NOT_OURS);
    return responseXML;
  }

  /** Resolves once the request has ended, well or not. @type {(method: string, path: string, options: Options) => Promise<XMLHttpRequest>} */
  #exchange(method, path, { query = {}, headers = {}, body, responseType, signal, onProgress }) {
    signal?.throwIfAborted();
    const url = new URL(`${location.origin}${path}?${queryString(query)}`);
    const request = new XMLHttpRequest();
    request.open(method, url);
    request.responseType = responseType ?? "";
    for (const [name, value] of Object.entries(signedHeaders(this.#credentials, this.now(), method, url, headers))) {
      request.setRequestHeader(name, value);
    }
    const abort = () => request.abort();
    let watchdog = setTimeout(abort, PATIENCE);
    request.upload.onprogress = ({ loaded }) => {
      clearTimeout(watchdog);
      watchdog = setTimeout(abort, PATIENCE);
      onProgress?.(loaded);
    };
    signal?.addEventListener("abort", abort);
    request.send(body);
    return new Promise((resolve) => {
      request.onloadend = () => {
        clearTimeout(watchdog);
        signal?.removeEventListener("abort", abort);
        const serverTime = Date.parse(request.getResponseHeader("date") ?? "");
        if (serverTime) this.#skew = serverTime - Date.now();
        resolve(request);
      };
    });
  }
}
