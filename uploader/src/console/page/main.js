// Signs in, and then shows whatever the route names.

import { Bucket, listBuckets } from "./bucket.js";
import { hasStatus } from "./client.js";
import { confirmDeleting, deleteAll } from "./deleting.js";
import { showDetails } from "./details.js";
import { fill, find, make, messageOf, tell, visible } from "./dom.js";
import { chosenFiles, droppedFiles } from "./dropped.js";
import { clearListing, selected, showListing } from "./listing.js";
import { folderOf, go, here, href, replace } from "./route.js";
import { signIn, signOut } from "./session.js";
import { showSummary } from "./summary.js";
import { endUploads, upload, uploads } from "./uploads.js";

/** @import {Chosen} from "./dropped.js" */

const SUMMARY_EVERY = 30_000;

const client = await signIn();
const browser = find("section", "browser");
const notice = find("p", "notice");
const crumbs = find("h1", "crumbs");

const bucket = () => new Bucket(client, here().bucket);
/** The route, without the details that lie over it. */
const page = () => ({ ...here(), key: "", version: "" });
/** @type {ReturnType<typeof page> | undefined} */
let shown;

/** @param {boolean} mayOpenTheOnlyOne */
async function showBuckets(mayOpenTheOnlyOne) {
  const note = find("p", "buckets-note");
  try {
    const names = await listBuckets(client);
    if (mayOpenTheOnlyOne && names.length === 1) return replace({ bucket: names[0] });
    const links = names.map((name) => make("li", {}, make("a", { href: href({ bucket: name }) }, name)));
    fill(find("ul", "bucket-list"), ...links);
    tell(note, "quiet", names.length === 0 && "This key's account has no bucket of its own.");
  } catch (error) {
    if (hasStatus(error, 403)) tell(note, "quiet", "This key may not list buckets.");
    else tell(note, "problem", messageOf(error));
  }
  find("section", "buckets").hidden = Boolean(here().bucket);
  find("h1", "buckets-title").focus();
}

function refresh() {
  if (browser.hidden) return;
  showListing(bucket(), page());
  showSummary(bucket());
}

function show() {
  const [route, before] = [here(), shown];
  shown = page();
  document.title = [route.bucket && visible(`${route.bucket}/${route.key || route.prefix}`), "Stowage"]
    .filter(Boolean)
    .join(" · ");
  browser.hidden = !route.bucket;
  find("section", "buckets").hidden = true;
  showDetails(bucket(), route, refresh);
  if (!route.bucket) return showBuckets(!before);
  if (before && href(before) === href(shown)) return;

  clearListing();
  fill(notice);
  showListing(bucket(), shown);
  if (before?.bucket !== route.bucket) {
    fill(find("dl", "summary"));
    showSummary(bucket());
  }
  // The link that led here is gone.
  if (!route.key && !document.activeElement?.matches("#browser input")) crumbs.focus();
}

/** @param {Chosen[] | Promise<Chosen[]>} reading */
async function uploadHere(reading) {
  const [target, folder] = [bucket(), folderOf(here().prefix)];
  try {
    const files = await reading;
    tell(notice, "problem", files.length === 0 && "There is no file in that.");
    if (files.length > 0) upload(target, folder, files);
  } catch (error) {
    tell(notice, "problem", `Nothing was uploaded, since not all of it can be read: ${messageOf(error)}`);
  }
}

for (const kind of ["files", "folder"]) {
  const input = find("input", kind);
  find("button", `choose-${kind}`).onclick = () => input.click();
  input.onchange = () => {
    uploadHere(chosenFiles(input));
    input.value = "";
  };
}
// A drop counts only if the last of these was accepted, which is an entry if the page has just changed under it.
document.ondragenter = document.ondragover = (event) => {
  if (!event.dataTransfer?.types.includes("Files")) return;
  // Also where it is refused, or the browser would leave the page to show the file.
  event.preventDefault();
  const isWelcome = !browser.hidden && !document.querySelector("dialog[open]");
  event.dataTransfer.dropEffect = isWelcome ? "copy" : "none";
  browser.classList.toggle("dropping", isWelcome);
};
document.ondragleave = () => browser.classList.remove("dropping");
document.ondrop = (event) => {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  browser.classList.remove("dropping");
  uploadHere(droppedFiles(event.dataTransfer));
};
document.onkeydown = (event) => {
  if (event.key !== "/" || document.activeElement?.matches("input:not([type=checkbox]), dialog *")) return;
  event.preventDefault();
  find("input", "prefix").focus();
};
find("button", "delete-selected").onclick = async () => {
  const [target, items] = [bucket(), selected()];
  if (!(await confirmDeleting(target, items))) return;
  crumbs.focus({ preventScroll: true });
  await deleteAll(target, items);
  refresh();
};
find("form", "open-bucket").onsubmit = (event) => {
  event.preventDefault();
  go({ bucket: find("input", "bucket-name").value.trim() });
};
Object.assign(find("button", "sign-out"), { hidden: false, onclick: async () => (await endUploads()) && signOut() });
fill(find("span", "who"), client.keyId);
uploads.addEventListener("idle", refresh);
setInterval(() => !browser.hidden && !document.hidden && showSummary(bucket()), SUMMARY_EVERY);
addEventListener("hashchange", show);
show();
