// One object or version: its preview, facts, locks, tags and metadata, and what can be done with it.

import { hasStatus } from "./client.js";
import { confirmDeleting, deleteAll } from "./deleting.js";
import { button, fill, find, latestOnly, make, messageOf, name, tell } from "./dom.js";
import * as format from "./format.js";
import { preview } from "./preview.js";
import { go, here } from "./route.js";
import { asDownload, share } from "./share.js";
import { versions } from "./versions.js";

/** @import {Bucket} from "./bucket.js" */
/** @import {Child} from "./dom.js" */
/** @import {Route} from "./route.js" */
/** @typedef {Map<string, string>} Headers */
/**
 * @typedef {object} View
 * @property {Bucket} bucket
 * @property {Route} route
 * @property {AbortSignal} signal
 * @property {(change: () => Promise<string | undefined>) => void} act Makes a change, which says what it did, if anything.
 */

/** Not Cache-Control, for on this port the server puts its own in its place. */
const STORED_HEADERS = ["content-disposition", "content-encoding", "content-language", "expires"];
const META = "x-amz-meta-";

const dialog = find("dialog", "details");
const notice = find("p", "details-notice");
const body = find("div", "details-body");
const nextObject = latestOnly();
const nextLoad = latestOnly();

/** @type {(title: string, pairs: [string, string | undefined][]) => Child[]} */
function section(title, pairs) {
  const rows = pairs.flatMap(([label, value]) =>
    value === undefined ? [] : [make("dt", {}, name(label)), make("dd", {}, name(value))],
  );
  return rows.length ? [title && make("h3", {}, title), make("dl", { className: "pairs" }, ...rows)] : [];
}

/** @param {Headers} headers */
function facts(headers) {
  const size = Number(headers.get("content-length"));
  /** @param {string} header */
  const date = (header) => format.time(/expiry-date="([^"]+)"/.exec(headers.get(header) ?? "")?.[1]) || undefined;
  return section("", [
    ["Size", size < 1024 ? format.size(size) : `${format.size(size)} (${format.count(size, "byte")})`],
    ["Type", headers.get("content-type")],
    ["Modified", format.time(headers.get("last-modified"))],
    ["Class", format.storageClass(headers.get("x-amz-storage-class") ?? "STANDARD")],
    ["Readable until", date("x-amz-restore")],
    ["Expires", date("x-amz-expiration")],
    ["Encryption", headers.get("x-amz-server-side-encryption")],
    ["ETag", headers.get("etag")?.replaceAll('"', "")],
    ["Version", headers.get("x-amz-version-id")],
  ]);
}

/** @type {(headers: Headers, now: Date) => Child[]} */
function locks(headers, now) {
  const until = headers.get("x-amz-object-lock-retain-until-date");
  const ending = until && new Date(until) < now ? ", ended" : " until";
  return section("Locks", [
    ["Retention", until && `${headers.get("x-amz-object-lock-mode")}${ending} ${format.time(until)}`],
    ["Legal hold", headers.get("x-amz-object-lock-legal-hold")],
  ]);
}

/** @param {Headers} headers */
function metadata(headers) {
  const shown = [...headers].filter(([header]) => header.startsWith(META) || STORED_HEADERS.includes(header));
  return section(
    "Metadata",
    shown.map(([header, value]) => [header.replace(META, ""), value]),
  );
}

/** @type {(view: View, isReadable: boolean) => HTMLElement} */
function actions({ bucket, route, act }, isReadable) {
  const download = () => make("a", { href: bucket.link(route, asDownload(route)), download: "" }).click();
  const makeReadable = () => bucket.makeReadable(route).then(() => "It can be read for a day.");
  const remove = async () => {
    const items = [{ kind: /** @type {const} */ ("object"), key: route.key }];
    if (!(await confirmDeleting(bucket, items))) return;
    dialog.close();
    await deleteAll(bucket, items);
    return "";
  };
  return make(
    "div",
    { className: "bar actions" },
    isReadable ? button("Download", download, "primary") : button("Make readable", () => act(makeReadable), "primary"),
    button("Share", () => share(bucket, route)),
    !route.version && button("Delete", () => act(remove), "danger"),
  );
}

/** @type {(view: View) => Promise<Child[]>} */
async function describe(view) {
  const { bucket, route, signal } = view;
  try {
    const headers = await bucket.headers(route, signal);
    const isReadable = headers.get("x-amz-storage-class") !== "GLACIER" || headers.has("x-amz-restore");
    const [shown, tags, grants] = await Promise.all([
      isReadable && preview(bucket, route, headers, signal),
      headers.has("x-amz-tagging-count") ? bucket.tags(route, signal) : [],
      bucket.grants(route, signal).catch(() => []),
    ]);
    return [
      actions(view, isReadable),
      shown && make("div", { className: "preview" }, ...shown),
      ...facts(headers),
      ...locks(headers, bucket.client.now()),
      ...section(
        "ACL",
        grants.map((grant) => [format.grantee(grant), grant.permission]),
      ),
      ...section("Tags", tags),
      ...metadata(headers),
    ];
  } catch (error) {
    const gone = route.version ? "This version does not exist." : "This object is deleted, or never existed.";
    const isGone = hasStatus(error, 404, 405);
    return [make("p", { className: `actions ${isGone ? "quiet" : "problem"}` }, isGone ? gone : messageOf(error))];
  }
}

/** Shows the route's object, or closes if it has none. @type {(bucket: Bucket, route: Route, onChange: () => void) => Promise<void>} */
export async function showDetails(bucket, route, onChange) {
  const signal = nextObject();
  fill(notice);
  fill(body);
  if (!route.key) return dialog.close();
  fill(find("h2", "details-title"), name(route.key));
  if (!dialog.open) dialog.showModal();

  let isActing = false;
  /** @type {View["act"]} */
  const act = async (change) => {
    if (isActing) return;
    isActing = true;
    tell(notice, "quiet", "Working…");
    try {
      const outcome = await change();
      if (outcome !== undefined) onChange();
      if (outcome && !signal.aborted) await load();
      if (!signal.aborted) tell(notice, "good", outcome);
    } catch (error) {
      if (!signal.aborted) tell(notice, "problem", messageOf(error));
    }
    isActing = false;
    if (notice.textContent) notice.scrollIntoView({ block: "center" });
  };
  const load = async () => {
    const view = { bucket, route, signal: AbortSignal.any([signal, nextLoad()]), act };
    const parts = await Promise.all([describe(view), versions(view)]);
    if (view.signal.aborted) return;
    fill(body, ...parts.flat());
    if (document.activeElement === document.body) find("button", "close-details").focus();
  };
  await load();
}

find("button", "close-details").onclick = () => dialog.close();
dialog.onclick = (event) => {
  if (event.target === dialog && event.offsetX < 0) dialog.close();
};
dialog.onclose = () => {
  // The event comes late, and another object may have been opened by then.
  if (!dialog.open && here().key) go({ ...here(), key: "", version: "" });
};
