// An object's versions, newest first, each of which can be restored or deleted.

import { badge, button, confirm, make, messageOf } from "./dom.js";
import * as format from "./format.js";
import { href } from "./route.js";

/** @import {Bucket, Entry} from "./bucket.js" */
/** @import {View} from "./details.js" */

const PAGE = "50";

/** @type {(bucket: Bucket, version: Entry) => Promise<string | undefined>} */
async function restore(bucket, version) {
  const consequence = "Versioning is suspended, so the copy replaces whatever was uploaded under this key since then.";
  if (
    (await bucket.versioning()) !== "Enabled" &&
    !(await confirm(["Restore this version?"], consequence, "Restore"))
  ) {
    return;
  }
  await bucket.restore(version);
  return `The version of ${format.time(version.modified)} is current again.`;
}

/** @type {(bucket: Bucket, version: Entry) => Promise<string | undefined>} */
async function remove(bucket, version) {
  const isMarker = version.kind === "marker";
  const question = isMarker ? "Remove this delete marker?" : `Delete the version of ${format.time(version.modified)}?`;
  const beneath = version.isLatest ? "The version before it, if there is one, becomes current." : "";
  if (!(await confirm([question], `This cannot be undone. ${beneath}`, isMarker ? "Remove" : "Delete for good")))
    return;
  const [refused] = await bucket.delete([version]);
  if (refused) throw new Error(refused.why);
  return isMarker ? "The marker is removed." : "The version is deleted.";
}

/** @type {(view: View, version: Entry) => HTMLElement} */
function row({ bucket, route, act }, version) {
  const [isObject, time] = [version.kind === "object", format.time(version.modified)];
  const isShown = route.version ? route.version === version.version : version.isLatest;
  const target = href({ ...route, version: version.isLatest ? "" : version.version });
  const label = make(
    "p",
    {},
    isObject ? make("a", { href: target, ariaCurrent: isShown ? "true" : null }, time) : time,
    badge(isObject ? format.size(version.size) : "delete marker"),
    version.isLatest && badge("current"),
  );
  return make(
    "li",
    { className: "bar" },
    label,
    isObject && !version.isLatest && button("Restore", () => act(() => restore(bucket, version))),
    button(isObject ? "Delete" : "Remove", () => act(() => remove(bucket, version)), "danger"),
  );
}

/** Nothing, in a bucket that has never had versions. @type {(view: View) => Promise<Node[]>} */
export async function versions(view) {
  const { bucket, route, signal } = view;
  const list = make("ul", { className: "versions", ariaLabel: "Versions" });
  const problem = make("p", { className: "problem" });
  const more = button("Show older versions", readMore);
  let markers = {};
  async function readMore() {
    more.disabled = true;
    try {
      // The key itself comes before all that merely begin with it.
      const page = await bucket.versions({ prefix: route.key, "max-keys": PAGE, ...markers }, signal);
      list.append(...page.entries.filter(({ key }) => key === route.key).map((version) => row(view, version)));
      markers = { "key-marker": page.next, "version-id-marker": page.nextVersion };
      more.hidden = page.next !== route.key;
      problem.textContent = "";
    } catch (error) {
      more.hidden = list.childElementCount === 0;
      problem.textContent = messageOf(error);
    }
    more.disabled = false;
  }
  // Only the bucket's owner may ask that.
  if (!(await bucket.versioning(signal).catch(() => "unknown"))) return [];
  await readMore();
  return [make("h3", {}, "Versions"), list, problem, more];
}
