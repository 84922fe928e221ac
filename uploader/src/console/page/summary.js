// What a bucket holds, how it is protected, and how its backup stands.

import { hasStatus, text } from "./client.js";
import { fill, find, latestOnly, make, messageOf } from "./dom.js";
import * as format from "./format.js";

/** @import {Bucket} from "./bucket.js" */
/** @import {Child} from "./dom.js" */

const nextLoad = latestOnly();

/** @type {(title: string, value: string, tone: string, ...notes: Child[]) => HTMLElement} */
function tile(title, value, tone, ...notes) {
  const lines = notes.map((note) => note && make("small", {}, note));
  const content = make("dd", {}, make("strong", { className: tone }, value), ...lines);
  return make("div", { className: "card" }, make("dt", {}, title), content);
}

/** @param {Element | null} backup */
function backupTile(backup) {
  if (!backup) return tile("Backup", "None", "");
  const state = text(backup, "State");
  const [latest, gapFrom, gapTo] = ["Latest", "From", "To"].map((name) => format.time(text(backup, name)));
  const isBroken = ["Failing", "Stopped"].includes(state);
  const lag = Number(text(backup, "LagSeconds"));
  return tile(
    "Backup",
    state,
    isBroken ? "problem" : state === "Continuous" ? "good" : "",
    latest && `Restores to ${latest}`,
    lag > 0 && `${format.count(lag, "second")} behind`,
    gapFrom && `Gap from ${gapFrom}${gapTo && ` to ${gapTo}`}`,
    isBroken && "The bucket's status says why",
  );
}

/** @type {(bucket: Bucket, signal: AbortSignal) => Promise<HTMLElement[]>} */
async function usageTiles(bucket, signal) {
  const [usage, limit] = await Promise.all([
    bucket.get({ storageinfo: "" }, signal),
    bucket.get({ quota: "" }, signal),
  ]);
  const [used, quota] = [Number(text(usage, "Size")), Number(text(limit, "StorageQuota"))];
  const meter = make("meter", { max: quota, value: used, high: 0.9 * quota, ariaLabel: "Quota used" });
  return [
    tile("Stored", format.size(used), "", ...(quota ? [`of ${format.size(quota)}`, meter] : [])),
    tile("Objects", Number(text(usage, "ObjectNumber")).toLocaleString(), "", "with earlier versions"),
    backupTile(usage.querySelector("Backup")),
  ];
}

/** @type {(bucket: Bucket, signal: AbortSignal) => Promise<HTMLElement[]>} */
async function protectionTiles(bucket, signal) {
  const versioning = await bucket.versioning(signal);
  const lock = await bucket.get({ "object-lock": "" }, signal).catch(() => undefined);
  const isLocking = lock && text(lock, "ObjectLockEnabled") === "Enabled";
  return [tile("Versioning", versioning || "Off", "", isLocking && "with object lock")];
}

/** A key that may not see a part gets the others. @param {Bucket} bucket */
export async function showSummary(bucket) {
  const signal = nextLoad();
  /** @param {string} title @returns {(error: unknown) => HTMLElement[]} */
  const unknown = (title) => (error) =>
    hasStatus(error, 403, 404) ? [] : [tile(title, "Unknown", "", messageOf(error))];
  const tiles = await Promise.all([
    usageTiles(bucket, signal).catch(unknown("Usage and backup")),
    protectionTiles(bucket, signal).catch(unknown("Versioning")),
  ]);
  if (!signal.aborted) fill(find("dl", "summary"), ...tiles.flat());
}
