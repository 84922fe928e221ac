// An object's versions, newest first, each of which can be restored or deleted.

import { badge, button, confirm, make, messageOf, name } from "./dom.js";
import * as format from "./format.js";
import { href } from "./route.js";

/** @import {Bucket, Entry} from "./bucket.js" */
/** @import {View} from "./details.js" */

const PAGE = "50";

/** Times do not tell versions of the same second apart. @param {Entry} version */
const shortId = ({ version }) => version.slice(-6);

/** @type {(view: View, version: Entry) => Promise<string | undefined>} */
async function restore({ bucket, signal }, version) {
  const [versioning, grants] = await Promise.all([bucket.versioning(signal), bucket.grants(version, signal)]);
  const warnings = [
    versioning !== "Enabled" && "Versioning is suspended, so it replaces whatever was uploaded under this key since.",
    grants.length > 0 && `Its ACL opens it to ${[...new Set(grants.map(format.grantee))].join(", ")}.`,
  ].filter(Boolean);
  if (warnings.length > 0 && !(await confirm(["Restore this version?"], warnings.join(" "), "Restore"))) return;
  await bucket.restore(version, grants);
  return `The version of ${format.time(version.modified)} is current again.`;
}

/** @type {(view: View, version: Entry) => Promise<string | undefined>} */
async function remove({ bucket }, version) {
  const [isMarker, id] = [version.kind === "marker", shortId(version)];
  const question = [isMarker ? `Remove the marker ${id} of ` : `Delete version ${id} of `, name(version.key), "?"];
  const beneath = version.isLatest ? "The version before it, if there is one, becomes current." : "";
  if (!(await confirm(question, `This cannot be undone. ${beneath}`, isMarker ? "Remove" : "Delete for good"))) return;
  const [refused] = await bucket.delete([version]);
  if (refused) throw new Error(refused.why);
  return isMarker ? "The marker is removed." : "The version is deleted.";
}

/** @type {(view: View, version: Entry) => HTMLElement} */
function row(view, version) {
  const { route, act } = view;
  const [isObject, time] = [version.kind === "object", format.time(version.modified)];
  const isShown = route.version ? route.version === version.version : version.isLatest;
  const target = href({ ...route, version: version.isLatest ? "" : version.version });
  const label = make(
    "p",
    {},
    isObject ? make("a", { href: target, ariaCurrent: isShown ? "true" : null }, time) : time,
    badge(isObject ? format.size(version.size) : "delete marker"),
    badge(shortId(version)),
    version.isLatest && badge("current"),
  );
  return make(
    "li",
    { className: "bar" },
    label,
    isObject && !version.isLatest && button("Restore", () => act(() => restore(view, version))),
    button(isObject ? "Delete" : "Remove", () => act(() => remove(view, version)), "danger"),
  );
}

/** Nothing, in a bucket that has never had versions. @type {(view: View) => Promise<Node[]>} */
export async function versions(view) {
  const { bucket, route, signal } = view;
  const list = make("ul", { className: "versions", ariaLabel: "Versions" });
  const problem = make("p", { className: "problem" });
  const more = button("Show older versions", async () => {
    const count = list.childElementCount;
    await readMore();
    (list.children[count]?.querySelector("button") ?? more).focus();
  });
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
