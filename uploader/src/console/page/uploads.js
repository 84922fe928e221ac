// The queue of uploads, and its panel. Nothing is replaced until the user says so.

import { hasStatus } from "./client.js";
import { confirm, fill, find, make, messageOf, name } from "./dom.js";
import * as format from "./format.js";
import { send } from "./transfer.js";

/** @import {Bucket} from "./bucket.js" */
/** @import {Chosen} from "./dropped.js" */
/** @import {Transfer} from "./transfer.js" */
/** @typedef {"waiting" | "sending" | "done" | "taken" | "failed"} State */
/** @typedef {Transfer & {state: State, sent: number, problem: string}} Job */

/** A browser opens six connections, and browsing needs some. */
const AT_ONCE = 3;
const MOST_SHOWN = 100;

const panel = find("section", "uploads");
const progress = find("progress", "upload-progress");
const [replace, retry, end] = ["replace-existing", "retry-failed", "end-uploads"].map((id) => find("button", id));

/** @type {Job[]} */
let jobs = [];
/** @type {Job[]} */
let waiting = [];
let senders = 0;
let cancel = new AbortController();
let redraw = 0;

/** Tells with an `idle` event when nothing is left to send. */
export const uploads = new EventTarget();

/** @param {State} state */
const having = (state) => jobs.filter((job) => job.state === state);

/** @param {Job} job */
function row({ key, file, state, sent, problem }) {
  const share = sent < file.size ? `${Math.floor((100 * sent) / file.size)}% of ${format.size(file.size)}` : "Saving…";
  const status = state === "sending" ? share : state === "taken" ? "Already exists" : problem;
  return make("li", {}, name(key), make("span", { className: state === "sending" ? "quiet" : "problem" }, status));
}

function show() {
  clearTimeout(redraw);
  redraw = 0;
  const [done, taken, failed] = [having("done"), having("taken"), having("failed")];
  const status = [
    `Uploaded ${done.length.toLocaleString()} of ${format.count(jobs.length, "file")}`,
    taken.length && `${taken.length.toLocaleString()} already there`,
    failed.length && `${failed.length.toLocaleString()} failed`,
  ];
  const [line, text] = [find("strong", "upload-status"), status.filter(Boolean).join(", ")];
  // A screen reader says it again whenever it is set.
  if (line.textContent !== text) fill(line, text);
  const live = jobs.filter((job) => !["taken", "failed"].includes(job.state));
  progress.max = live.reduce((sum, job) => sum + job.file.size, 1);
  progress.value = live.reduce((sum, job) => sum + job.sent, 0);
  fill(find("ul", "upload-list"), ...[...having("sending"), ...failed, ...taken].slice(0, MOST_SHOWN).map(row));
  replace.textContent = `Replace ${format.count(taken.length, "file")}`;
  end.textContent = senders ? "Cancel uploads" : "Dismiss";
  [panel.hidden, progress.hidden] = [jobs.length === 0, senders === 0];
  [replace.hidden, retry.hidden] = [taken.length === 0, failed.length === 0];
}

function showSoon() {
  redraw ||= setTimeout(show, 100);
}

/** @param {Job} job */
async function run(job) {
  const { signal } = cancel;
  job.state = "sending";
  try {
    const isStored = await send(job, signal, (sent) => {
      job.sent = sent;
      showSoon();
    });
    job.state = isStored ? "done" : "taken";
  } catch (error) {
    const isInDoubt = job.sent >= job.file.size && (signal.aborted || hasStatus(error, 0, 502, 504));
    const cause = signal.aborted ? "Cancelled" : messageOf(error);
    Object.assign(job, { state: "failed", problem: isInDoubt ? `${cause} (it may have been stored)` : cause });
  }
  showSoon();
}

async function keepSending() {
  senders++;
  for (let job = waiting.shift(); job; job = waiting.shift()) await run(job);
  if (--senders > 0) return;
  show();
  uploads.dispatchEvent(new Event("idle"));
}

/** @type {(more: Job[], changes?: Partial<Job>) => void} */
function enqueue(more, changes) {
  for (const job of more) waiting.push(Object.assign(job, { state: "waiting", sent: 0 }, changes));
  while (senders < AT_ONCE && waiting.length > 0) keepSending();
  show();
}

/** @type {(bucket: Bucket, folder: string, files: Chosen[]) => void} */
export function upload(bucket, folder, files) {
  if (jobs.every((job) => job.state === "done")) jobs = [];
  /** @type {Job[]} */
  const more = files.map(({ path, file }) => {
    return { bucket, key: folder + path, file, mayReplace: false, state: "waiting", sent: 0, problem: "" };
  });
  jobs = jobs.concat(more);
  enqueue(more);
  panel.scrollIntoView({ block: "nearest" });
}

function cancelAll() {
  for (const job of waiting) Object.assign(job, { state: "failed", problem: "Cancelled" });
  waiting = [];
  cancel.abort();
  cancel = new AbortController();
}

/** Resolves to whether none is left. Their parts are removed first, for which a closing page has no time. */
export async function endUploads() {
  if (senders > 0 && !(await confirm(["Cancel the uploads?"], "They have not finished.", "Cancel uploads")))
    return false;
  cancelAll();
  if (senders > 0) await new Promise((resolve) => uploads.addEventListener("idle", resolve, { once: true }));
  return true;
}

replace.onclick = async () => {
  const taken = having("taken");
  const buckets = new Map(taken.map(({ bucket }) => [bucket.name, bucket]));
  const consequence = Promise.all([...buckets.values()].map((bucket) => bucket.keepsVersions())).then((keep) =>
    keep.every(Boolean) ? "What is there now stays as an earlier version." : "What is there now cannot be had back.",
  );
  const isWanted = await confirm([`Replace ${format.count(taken.length, "file")}?`], consequence, "Replace");
  if (isWanted) enqueue(taken, { mayReplace: true });
};
retry.onclick = () => enqueue(having("failed"));
end.onclick = () => {
  if (senders === 0) jobs = [];
  cancelAll();
  show();
  if (panel.hidden) find("h1", "crumbs").focus();
};
addEventListener("beforeunload", (event) => {
  if (senders > 0) event.preventDefault();
});
