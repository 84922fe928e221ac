// Deleting objects and whole folders, after saying whether that can be undone.

import { confirm, find, messageOf, name, tell } from "./dom.js";
import * as format from "./format.js";

/** @import {Bucket, Entry} from "./bucket.js" */
/** @typedef {Pick<Entry, "kind" | "key">} Item */

const notice = find("p", "notice");
const stop = find("button", "stop-deleting");
/** Deletions take turns, since they share those two. */
let last = Promise.resolve();

/** @type {(bucket: Bucket, items: Item[]) => Promise<boolean>} */
export function confirmDeleting(bucket, items) {
  const what = items.length === 1 ? name(items[0].key) : format.count(items.length, "item");
  const folders = items.some((item) => item.kind === "folder") ? "A folder goes with everything in it. " : "";
  const consequence = bucket
    .keepsVersions()
    .then(
      (keeps) => folders + (keeps ? "Versions are kept, and “Show deleted” finds them." : "This cannot be undone."),
    );
  return confirm(["Delete ", what, ` from ${bucket.name}?`], consequence, "Delete");
}

/** @param {Bucket} bucket @param {Item[]} items */
async function* batches(bucket, items) {
  yield items.filter((item) => item.kind !== "folder");
  for (const folder of items.filter((item) => item.kind === "folder")) {
    let marker = "";
    do {
      const page = await bucket.objects({ prefix: folder.key, marker });
      yield page.entries;
      marker = page.next;
    } while (marker);
  }
}

/** @type {(bucket: Bucket, items: Item[]) => Promise<void>} */
export function deleteAll(bucket, items) {
  last = last.then(() => deleteNow(bucket, items));
  return last;
}

/** @type {(bucket: Bucket, items: Item[]) => Promise<void>} */
async function deleteNow(bucket, items) {
  let [deleted, refused, isStopped] = [0, 0, false];
  /** @type {{key: string, why: string} | undefined} */
  let example;
  const done = () => `Deleted ${format.count(deleted, "object")}`;
  tell(notice, "quiet", "Deleting…");
  stop.hidden = false;
  stop.onclick = () => {
    isStopped = true;
  };
  try {
    for await (const batch of batches(bucket, items)) {
      if (isStopped) return tell(notice, "quiet", `${done()}, and stopped.`);
      if (batch.length === 0) continue;
      const refusals = await bucket.delete(batch.map(({ key }) => ({ key })));
      deleted += batch.length - refusals.length;
      refused += refusals.length;
      example ??= refusals[0];
      tell(notice, "quiet", `${done()} so far…`);
    }
    if (!example) return tell(notice, "good", `${done()}.`);
    tell(notice, "problem", `${done()}. Refused: ${refused}, such as `, name(example.key), `: ${example.why}`);
  } catch (error) {
    tell(notice, "problem", deleted > 0 && `${done()}. Then: `, messageOf(error));
  } finally {
    stop.hidden = true;
  }
}

addEventListener("beforeunload", (event) => {
  if (!stop.hidden) event.preventDefault();
});
