// One page of a folder, and what is selected on it. However large the bucket, no more is read or kept.

import { Refusal } from "./client.js";
import { badge, fill, find, latestOnly, make, messageOf, name, tell, visible } from "./dom.js";
import * as format from "./format.js";
import { folderOf, go, here, href, replace } from "./route.js";

/** @import {Bucket, Entry} from "./bucket.js" */
/** @import {Route} from "./route.js" */

const PAGE = "200";
const TYPING_PAUSE = 200;

const rows = find("tbody", "rows");
const search = find("input", "prefix");
const showDeleted = find("input", "show-deleted");
const selectAll = find("input", "select-all");
const nextLoad = latestOnly();

/** A listing only goes forwards, so this has the way back from each page that was linked to. @type {Map<string, string>} */
const pageBefore = new Map();
/** @type {Map<HTMLInputElement, Entry>} */
let checkboxes = new Map();
let typing = 0;
let searchedFolder = "";

export const selected = () => [...checkboxes].filter(([box]) => box.checked).map(([, entry]) => entry);

function showSelection() {
  const count = selected().length;
  const button = find("button", "delete-selected");
  button.hidden = count === 0;
  fill(button, `Delete ${format.count(count, "item")}`);
  selectAll.checked = count > 0 && count === checkboxes.size;
  selectAll.indeterminate = count > 0 && count < checkboxes.size;
}

/** @type {(bucket: Bucket, route: Route, signal: AbortSignal) => Promise<{entries: Entry[], next: string}>} */
async function readPage(bucket, { prefix, after, deleted }, signal) {
  const query = { prefix, delimiter: "/", "max-keys": PAGE };
  if (!deleted) return bucket.objects({ ...query, marker: after }, signal);
  // A key's newest version comes first, so the next page may skip the rest.
  const { entries, next } = await bucket.versions({ ...query, "key-marker": after }, signal);
  return { entries: entries.filter((entry) => entry.isLatest), next };
}

/** @type {(route: Route, entry: Entry) => HTMLElement} */
function row(route, entry) {
  const { kind, key } = entry;
  const label = key.slice(folderOf(route.prefix).length) || "(the folder's own object)";
  const box = make("input", { type: "checkbox", ariaLabel: `Select ${visible(label)}`, disabled: kind === "marker" });
  if (!box.disabled) checkboxes.set(box, entry);
  const target = kind === "folder" ? { ...route, prefix: key, after: "" } : { ...route, key };
  const remark = kind === "marker" ? "deleted" : format.storageClass(entry.storageClass).replace("STANDARD", "");
  return make(
    "tr",
    { className: kind === "marker" ? "deleted" : kind },
    make("td", { className: "pick" }, box),
    make("td", {}, make("a", { href: href(target) }, name(label)), remark && badge(remark)),
    make("td", { className: "size" }, kind === "object" && format.size(entry.size)),
    make("td", { className: "time" }, format.time(entry.modified)),
  );
}

/** @type {(route: Route, entries: Entry[]) => void} */
function showRows(route, entries) {
  const wasSelected = new Set(selected().map((entry) => entry.key));
  const focused = Array.from(rows.querySelectorAll("a")).find((link) => link.closest("tr")?.matches(":focus-within"));
  checkboxes = new Map();
  const foldersFirst = entries.toSorted((a, b) => Number(b.kind === "folder") - Number(a.kind === "folder"));
  fill(rows, ...foldersFirst.map((entry) => row(route, entry)));
  for (const [box, entry] of checkboxes) box.checked = wasSelected.has(entry.key);
  showSelection();
  Array.from(rows.querySelectorAll("a"))
    .find((link) => link.href === focused?.href)
    ?.focus();
}

/** @param {Route} route */
function showCrumbs(route) {
  const segments = route.prefix.split("/").slice(0, -1);
  /** @type {(label: string, prefix: string) => HTMLElement} */
  const crumb = (label, prefix) => make("a", { href: href({ ...route, prefix, after: "" }) }, name(label));
  const below = segments.flatMap((segment, index) => [
    make("span", { className: "quiet" }, "/"),
    crumb(segment || "(no name)", `${segments.slice(0, index + 1).join("/")}/`),
  ]);
  fill(find("h1", "crumbs"), crumb(route.bucket, ""), ...below);
}

/** @type {(route: Route, next: string) => void} */
function showPager(route, next) {
  const nextPage = href({ ...route, after: next });
  if (next) pageBefore.set(nextPage, route.after);
  Object.assign(find("a", "next-page"), { hidden: !next, href: nextPage });
  const previousPage = href({ ...route, after: pageBefore.get(href(route)) });
  Object.assign(find("a", "previous-page"), { hidden: !route.after, href: previousPage });
}

/** What was typed stays as it is, slashes too, until Enter goes there. @param {Route} route */
function showSearch({ prefix, deleted }) {
  showDeleted.checked = Boolean(deleted);
  if (document.activeElement === search && searchedFolder + search.value === prefix) return;
  if (typing) return;
  searchedFolder = folderOf(prefix);
  search.value = prefix.slice(searchedFolder.length);
}

/** @type {(bucket: Bucket, route: Route) => Promise<void>} */
export async function showListing(bucket, route) {
  const signal = nextLoad();
  const [listing, noRows] = [find("div", "listing"), find("p", "no-rows")];
  showCrumbs(route);
  showSearch(route);
  listing.ariaBusy = "true";
  try {
    const { entries, next } = await readPage(bucket, route, signal);
    showRows(route, entries);
    showPager(route, next);
    const isSearch = route.prefix !== folderOf(route.prefix);
    const why = isSearch ? "No name begins with that." : "Nothing is here. Drop files or folders to upload them.";
    tell(noRows, "quiet", entries.length === 0 && why);
  } catch (error) {
    if (signal.aborted) return;
    showRows(route, []);
    showPager(route, "");
    const advice = "This key may not list here. If it is confined to a prefix, type that into the search box.";
    tell(noRows, "problem", error instanceof Refusal && error.code === "AccessDenied" ? advice : messageOf(error));
  }
  listing.ariaBusy = "false";
}

/** On leaving a page, so that nothing stays selected that the user no longer sees. */
export function clearListing() {
  checkboxes = new Map();
  fill(rows);
  fill(find("p", "no-rows"));
  for (const link of ["previous-page", "next-page"]) find("a", link).hidden = true;
  showSelection();
}

function applySearch() {
  clearTimeout(typing);
  typing = 0;
  replace({ ...here(), prefix: searchedFolder + search.value, after: "" });
}

search.oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(applySearch, TYPING_PAUSE);
};
find("form", "search").onsubmit = (event) => {
  event.preventDefault();
  applySearch();
  searchedFolder = folderOf(here().prefix);
  search.value = here().prefix.slice(searchedFolder.length);
};
showDeleted.onchange = () => go({ ...here(), deleted: showDeleted.checked ? "1" : "", after: "" });
selectAll.onchange = () => {
  for (const box of checkboxes.keys()) box.checked = selectAll.checked;
  showSelection();
};
rows.onchange = showSelection;
