// What the Node scripts share. They are started by pytest, which names the server in the environment.
import { randomBytes } from "node:crypto";
import dns from "node:dns";
import { writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

const DOMAIN = "stowage.test";

// Native signing needs BUCKET.DOMAIN to resolve, and no DNS server knows it.
const lookup = dns.lookup;
dns.lookup = (host, ...rest) => lookup(host.endsWith(DOMAIN) ? "127.0.0.1" : host, ...rest);

export const { BUCKET_NAME: Bucket, AWS_ACCESS_KEY_ID: keyId, AWS_SECRET_ACCESS_KEY: secret } = process.env;
export const native = Boolean(process.env.NATIVE);
export const endpoint = `http://${native ? DOMAIN : "127.0.0.1"}:${process.env.PORT}`;
export const bucketUrl = `http://${Bucket}.${DOMAIN}:${process.env.PORT}`;
export const obsSettings = { access_key_id: keyId, secret_access_key: secret, server: endpoint };

/** A new file of random bytes in the test's own home directory. */
export function randomFile(size) {
  const [path, content] = [join(homedir(), `random-${size}`), randomBytes(size)];
  writeFileSync(path, content);
  return { path, content };
}

export function postForm(url, fields, content, filename = "upload.bin") {
  const body = new FormData();
  for (const [name, value] of Object.entries(fields)) body.append(name, value);
  body.append("file", new Blob([content]), filename);
  return fetch(url, { method: "POST", body });
}

export async function download(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(await response.text());
  return Buffer.from(await response.arrayBuffer());
}
