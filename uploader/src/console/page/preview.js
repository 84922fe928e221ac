// Shows an object without running it: a picture, sound or film in its element, and anything else as its source text.

import { make, messageOf } from "./dom.js";
import * as format from "./format.js";

/** @import {Address, Bucket} from "./bucket.js" */

const LONGEST_TEXT = 64 * 2 ** 10;
const LARGEST_PICTURE = 50 * 2 ** 20;
/** Most SDKs upload without a type unless they are told one. @type {Record<string, string>} */
const BY_EXTENSION = {
  avif: "image/avif",
  gif: "image/gif",
  jpeg: "image/jpeg",
  jpg: "image/jpeg",
  mp3: "audio/mpeg",
  mp4: "video/mp4",
  png: "image/png",
  svg: "image/svg+xml",
  wav: "audio/wav",
  webm: "video/webm",
  webp: "image/webp",
};

/** @param {string} why */
const note = (why) => make("p", { className: "quiet" }, why);

/** @type {(key: string, declared: string) => string} */
function typeOf(key, declared) {
  const guessed = Object.entries(BY_EXTENSION).find(([extension]) => key.toLowerCase().endsWith(`.${extension}`));
  return guessed && declared.endsWith("/octet-stream") ? guessed[1] : declared;
}

/** @param {ArrayBuffer} bytes */
function asText(bytes) {
  try {
    // As a stream, since the last character may be cut.
    const text = new TextDecoder("utf-8", { fatal: true }).decode(bytes, { stream: true });
    return text.includes("\0") ? undefined : text;
  } catch {
    return undefined;
  }
}

/** @type {(bucket: Bucket, address: Address, headers: Map<string, string>, signal: AbortSignal) => Promise<Node[]>} */
export async function preview(bucket, address, headers, signal) {
  const size = Number(headers.get("content-length"));
  const type = typeOf(address.key, headers.get("content-type")?.toLowerCase() ?? "");
  const [family] = type.split("/");
  if (size === 0) return [note("The object is empty.")];
  if (family === "image" && size > LARGEST_PICTURE) return [note("The picture is too large for a preview.")];
  if (family === "image" || family === "audio" || family === "video") {
    const src = bucket.link(address, { "response-content-type": type });
    const media =
      family === "image"
        ? make("img", { src, alt: "Preview" })
        : make(family, { src, controls: true, preload: "metadata" });
    media.onerror = () => media.replaceWith(note("This browser cannot show the file."));
    // A film that is only taken off the page keeps its connection, of which a browser has six.
    signal.addEventListener("abort", () => {
      media.removeAttribute("src");
      if ("load" in media) media.load();
    });
    return [media];
  }
  try {
    const text = asText(await bucket.firstBytes(address, LONGEST_TEXT, signal));
    if (text === undefined) return [note("There is no preview for this kind of file.")];
    const source = make("pre", { tabIndex: 0, ariaLabel: "Preview" }, text);
    return size > LONGEST_TEXT ? [source, note(`These are the first ${format.size(LONGEST_TEXT)}.`)] : [source];
  } catch (error) {
    return [note(messageOf(error))];
  }
}
