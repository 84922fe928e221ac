// Finds and makes elements. Text only ever becomes a text node: the page's policy forbids parsing any as HTML.

/** @typedef {Node | string | false | undefined} Child */

/** What is invisible, or could make one name look like another by turning it round. */
const MISLEADING = /[\p{Cc}\u00ad\u061c\u200b\u200e\u200f\u2028-\u202e\u2060-\u2069\ufeff]|^\s(?=\s*$)/gu;

/** @type {<K extends keyof HTMLElementTagNameMap>(tag: K, id: string) => HTMLElementTagNameMap[K]} */
export function find(tag, id) {
  const found = document.querySelector(`${tag}#${id}`);
  if (!found) throw new Error(`The page has no ${tag}#${id}.`);
  return /** @type {HTMLElementTagNameMap[typeof tag]} */ (found);
}

/** @type {(parent: Element, ...children: Child[]) => void} */
export function fill(parent, ...children) {
  parent.replaceChildren(...children.flatMap((child) => child || []));
}

/**
 * @type {<K extends keyof HTMLElementTagNameMap>(
 *   tag: K, properties: Partial<HTMLElementTagNameMap[K]>, ...children: Child[]
 * ) => HTMLElementTagNameMap[K]}
 */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  fill(element, ...children);
  return element;
}

/** @param {string} text */
export const visible = (text) =>
  text.replace(MISLEADING, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);

/** Text that an uploader chose. @param {string} text */
export const name = (text) => make("bdi", {}, visible(text));

/** @param {string} text */
export const badge = (text) => make("span", { className: "badge" }, text);

/** @type {(label: string, onclick: () => void, className?: string) => HTMLButtonElement} */
export const button = (label, onclick, className = "") => make("button", { type: "button", onclick, className }, label);

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** @type {(element: Element, tone: "good" | "problem" | "quiet", ...children: Child[]) => void} */
export function tell(element, tone, ...children) {
  element.className = tone;
  fill(element, ...children);
}

/**
 * Asks at once, so that nothing else can be chosen meanwhile, but takes a yes only when the consequence is known.
 * Going elsewhere is a no.
 * @type {(question: Child[], consequence: string | Promise<string>, action: string) => Promise<boolean>}
 */
export async function confirm(question, consequence, action) {
  const [dialog, text, yes] = [find("dialog", "confirm"), find("p", "confirm-text"), find("button", "confirm-yes")];
  if (dialog.open) return false;
  const asking = new AbortController();
  fill(find("h2", "confirm-title"), ...question);
  fill(text, "Checking…");
  fill(yes, action);
  yes.disabled = true;
  dialog.returnValue = "";
  dialog.showModal();
  addEventListener("hashchange", () => dialog.close(), { signal: asking.signal });
  Promise.resolve(consequence).then((known) => {
    if (asking.signal.aborted) return;
    fill(text, known);
    yes.disabled = false;
  });
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  asking.abort();
  return dialog.returnValue === "yes";
}

/** Gives a signal for each load of a view, and ends the load before it. */
export function latestOnly() {
  let load = new AbortController();
  return () => {
    load.abort();
    load = new AbortController();
    return load.signal;
  };
}
