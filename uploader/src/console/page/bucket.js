// The operations on a bucket, from S3's requests and XML to plain values.

import { hasStatus, text } from "./client.js";
import { sha256 } from "./sha256.js";
import { encode } from "./signing.js";

/** @import {Client, Options} from "./client.js" */
/** @import {Fields} from "./signing.js" */
/** An object, or with a `version` just that one. @typedef {{key: string, version?: string}} Address */
/** To an account or to a group. @typedef {{account: string, group: string, permission: string}} Grant */
/**
 * @typedef {object} Entry
 * @property {"folder" | "object" | "marker"} kind
 * @property {string} key
 * @property {string} version
 * @property {boolean} isLatest
 * @property {number} size
 * @property {string} modified
 * @property {string} storageClass
 */

/** @type {Record<string, Entry["kind"]>} */
const KINDS = { CommonPrefixes: "folder", Contents: "object", Version: "object", DeleteMarker: "marker" };
/** What a copy does not take from its source by itself. */
const NOT_COPIED = [
  "x-amz-storage-class",
  "x-amz-server-side-encryption",
  "x-amz-server-side-encryption-aws-kms-key-id",
  "x-amz-website-redirect-location",
];

/** A browser resolves `.` and `..` between slashes, even if the dots are encoded. @param {string} key */
export function encodeKey(key) {
  const segments = key.split("/");
  const dots = segments.filter((segment) => /^\.\.?$/.test(segment));
  if (dots.includes(key)) throw new Error(`A browser cannot ask for an object called “${key}”. Use another client.`);
  return segments.map(encode).join(dots.length ? "%2F" : "/");
}

/** @type {(address: Address) => Fields} */
export const versionQuery = ({ version }) => ({ ...(version && { versionId: version }) });

/** @type {(parent: ParentNode, selector: string) => string} */
const keyIn = (parent, selector) => decodeURIComponent(text(parent, selector));

/** @param {Document} page @returns {Entry[]} */
function entries(page) {
  return Array.from(page.querySelectorAll(Object.keys(KINDS).join()), (entry) => ({
    kind: KINDS[entry.localName],
    key: keyIn(entry, "Key, Prefix"),
    version: text(entry, "VersionId"),
    isLatest: text(entry, "IsLatest") !== "false",
    size: Number(text(entry, "Size")),
    modified: text(entry, "LastModified"),
    storageClass: text(entry, "StorageClass"),
  }));
}

/** Headers arrive a byte to a character, and some as an RFC 2047 word. @param {string} value */
function headerText(value) {
  const word = /^=\?UTF-8\?B\?([A-Za-z0-9+/]*={0,2})\?=$/.exec(value);
  try {
    const bytes = Uint8Array.from(word ? atob(word[1]) : value, (character) => character.charCodeAt(0));
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return value;
  }
}

/** @type {(grants: Grant[]) => Fields} */
function aclHeaders(grants) {
  /** @type {Fields} */
  const headers = grants.length === 0 ? { "x-amz-acl": "private" } : {};
  for (const { account, group, permission } of grants) {
    const name = `x-amz-grant-${permission.toLowerCase().replace("_", "-")}`;
    const grantee = account ? `id=${account}` : `uri=${group}`;
    headers[name] = name in headers ? `${headers[name]},${grantee}` : grantee;
  }
  return headers;
}

/** @param {Client} client */
export async function listBuckets(client) {
  const answer = await client.document("GET", "/");
  return Array.from(answer.querySelectorAll("Bucket"), (bucket) => text(bucket, "Name"));
}

export class Bucket {
  /** @param {Client} client @param {string} name */
  constructor(client, name) {
    this.client = client;
    this.name = name;
  }

  /** @param {string} key */
  path(key = "") {
    return `/${encode(this.name)}/${encodeKey(key)}`;
  }

  /** A link on this port, for the page's own use. @type {(address: Address, query: Fields) => string} */
  link(address, query) {
    return this.client.link(location.origin + this.path(address.key), { ...query, ...versionQuery(address) }, 3600);
  }

  /** @type {(query: Fields, signal?: AbortSignal) => Promise<Document>} */
  get(query, signal) {
    return this.client.document("GET", this.path(), { query, signal });
  }

  /** @type {(query: Fields, signal?: AbortSignal) => Promise<{entries: Entry[], next: string}>} */
  async objects(query, signal) {
    const page = await this.get({ ...query, "encoding-type": "url" }, signal);
    return { entries: entries(page), next: keyIn(page, "NextMarker") };
  }

  /** @type {(query: Fields, signal: AbortSignal) => Promise<{entries: Entry[], next: string, nextVersion: string}>} */
  async versions(query, signal) {
    const page = await this.get({ ...query, versions: "", "encoding-type": "url" }, signal);
    return {
      entries: entries(page),
      next: keyIn(page, "NextKeyMarker"),
      nextVersion: text(page, "NextVersionIdMarker"),
    };
  }

  /** `Enabled`, `Suspended`, or nothing if it has never been on. @param {AbortSignal} [signal] */
  async versioning(signal) {
    return text(await this.get({ versioning: "" }, signal), "Status");
  }

  /** False too if that cannot be learnt. */
  async keepsVersions() {
    return (await this.versioning().catch(() => "")) === "Enabled";
  }

  /** @type {(address: Address, signal?: AbortSignal) => Promise<Map<string, string>>} */
  async headers(address, signal) {
    const answer = await this.client.send("HEAD", this.path(address.key), { query: versionQuery(address), signal });
    const lines = answer.getAllResponseHeaders().matchAll(/(\S+?): ([^\r]*)\r\n/g);
    return new Map(Array.from(lines, ([, name, value]) => [name, headerText(value)]));
  }

  /** @type {(address: Address, signal: AbortSignal) => Promise<[string, string][]>} */
  async tags(address, signal) {
    const query = { ...versionQuery(address), tagging: "" };
    const answer = await this.client.document("GET", this.path(address.key), { query, signal });
    return Array.from(answer.querySelectorAll("Tag"), (tag) => [text(tag, "Key"), text(tag, "Value")]);
  }

  /** @type {(address: Address, length: number, signal: AbortSignal) => Promise<ArrayBuffer>} */
  async firstBytes(address, length, signal) {
    // Otherwise the browser would unpack it, to any size.
    const query = { ...versionQuery(address), "response-content-encoding": "identity" };
    /** @type {Options} */
    const options = { query, headers: { range: `bytes=0-${length - 1}` }, responseType: "arraybuffer", signal };
    return (await this.client.send("GET", this.path(address.key), options)).response;
  }

  /** Makes a `COLD` object readable for a day. @param {Address} address */
  async makeReadable(address) {
    const query = { ...versionQuery(address), restore: "" };
    const body = "<RestoreRequest><Days>1</Days></RestoreRequest>";
    await this.client.send("POST", this.path(address.key), { query, body });
  }

  /** The ACL, or nothing if it names the owner alone. @type {(address: Address, signal: AbortSignal) => Promise<Grant[]>} */
  async grants(address, signal) {
    const query = { ...versionQuery(address), acl: "" };
    const acl = await this.client.document("GET", this.path(address.key), { query, signal });
    const grants = Array.from(acl.querySelectorAll("Grant"), (grant) => {
      return { account: text(grant, "ID"), group: text(grant, "URI"), permission: text(grant, "Permission") };
    });
    return grants.every(({ account }) => account === text(acl, "Owner ID")) ? [] : grants;
  }

  /** Copies a version to the top, as encrypted as it was. @param {Required<Address>} address @param {Grant[]} grants */
  async restore(address, grants) {
    const stored = await this.headers(address);
    // In the query, since a header's value cannot be just any text.
    /** @type {Fields} */
    const query = { "x-amz-storage-class": "STANDARD" };
    for (const [name, value] of stored) if (NOT_COPIED.includes(name)) query[name] = value;
    const source = `${this.path(address.key)}?versionId=${encode(address.version)}`;
    const headers = { ...aclHeaders(grants), "x-amz-copy-source": source };
    await this.client.document("PUT", this.path(address.key), { query, headers });
  }

  /** Deletes up to 1,000, and returns those that were refused. @param {Address[]} addresses */
  async delete(addresses) {
    const objects = addresses.map(({ key, version }) => {
      return `<Object><Key>${encode(key)}</Key>${version ? `<VersionId>${encode(version)}</VersionId>` : ""}</Object>`;
    });
    const body = `<Delete><Quiet>true</Quiet><EncodingType>url</EncodingType>${objects.join("")}</Delete>`;
    const headers = { "x-amz-checksum-sha256": btoa(String.fromCharCode(...sha256(body))) };
    const answer = await this.client.document("POST", this.path(), { query: { delete: "" }, headers, body });
    const refused = answer.querySelectorAll("Error");
    return Array.from(refused, (error) => ({ key: keyIn(error, "Key"), why: text(error, "Message") }));
  }

  /** False too if this key may not know. @type {(key: string, signal: AbortSignal) => Promise<boolean>} */
  async has(key, signal) {
    try {
      return Boolean(await this.headers({ key }, signal));
    } catch (error) {
      if (hasStatus(error, 400, 403, 404)) return false;
      throw error;
    }
  }
}
