// Signing in and out. The key is kept for this tab alone, where no stored object can read it.

import { listBuckets } from "./bucket.js";
import { Client, Refusal } from "./client.js";
import { fill, find, messageOf } from "./dom.js";

/** @import {Credentials} from "./signing.js" */

const STORED_AS = "stowage.credentials";
const form = find("form", "sign-in");
const problem = find("p", "sign-in-problem");

/** @type {Record<string, string>} */
const ADVICE = {
  InvalidAccessKeyId: "This server has no access key with that ID.",
  SignatureDoesNotMatch: "The secret is wrong, or a proxy in between changes the Host header.",
};

/** Storage may be switched off. @type {<T>(use: (storage: Storage) => T) => T | undefined} */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return undefined;
  }
}

const forgetKey = () => withStorage((storage) => storage.removeItem(STORED_AS));

/** @param {Credentials} credentials */
async function tryKey(credentials) {
  const client = new Client(credentials);
  try {
    if (/[^!-~]/.test(credentials.id + credentials.token)) throw new Error("An ID or a token has no such character.");
    await listBuckets(client);
  } catch (error) {
    const code = error instanceof Refusal ? error.code : "";
    // A sound key need not be allowed to list buckets.
    if (code !== "AccessDenied") return fill(problem, ADVICE[code] ?? messageOf(error));
  }
  withStorage((storage) => storage.setItem(STORED_AS, JSON.stringify(credentials)));
  return client;
}

/** @returns {Promise<Credentials>} */
function askForKey() {
  form.hidden = false;
  if (!form.contains(document.activeElement)) find("input", "key-id").focus();
  return new Promise((resolve) => {
    form.onsubmit = (event) => {
      event.preventDefault();
      fill(problem);
      const [id, secret, token] = ["key-id", "secret", "token"].map((field) => find("input", field).value.trim());
      resolve({ id, secret, token });
    };
  });
}

/** @returns {Promise<Client>} */
export async function signIn() {
  const stored = withStorage((storage) => JSON.parse(storage.getItem(STORED_AS) ?? "null"));
  let client = stored && (await tryKey(stored));
  if (!client) forgetKey();
  while (!client) client = await tryKey(await askForKey());
  form.reset();
  form.hidden = true;
  return client;
}

export function signOut() {
  forgetKey();
  location.reload();
}
