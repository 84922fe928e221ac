// Sends one file: in one request, or in parts that are each tried again.

import { hasStatus, text } from "./client.js";

/** @import {Bucket} from "./bucket.js" */
/** @import {Options} from "./client.js" */
/** @import {Fields} from "./signing.js" */
/** @typedef {{bucket: Bucket, key: string, file: File, mayReplace: boolean}} Transfer */

const PART = 16 * 2 ** 20;
const MOST_PARTS = 10_000;
/** The seconds before each further try. Together they outlast a pod's restart. */
const PAUSES = [1, 2, 4, 8, 15, 30];

/** @type {<T>(signal: AbortSignal, attempt: () => Promise<T>) => Promise<T>} */
async function patiently(signal, attempt) {
  for (const seconds of PAUSES) {
    try {
      return await attempt();
    } catch (error) {
      if (!hasStatus(error, 0, 408, 502, 503, 504)) throw error;
    }
    const pause = AbortSignal.any([signal, AbortSignal.timeout(1000 * seconds)]);
    if (!pause.aborted) await new Promise((resolve) => pause.addEventListener("abort", resolve));
  }
  return attempt();
}

/**
 * Resolves to false, with nothing changed, if the key is taken and may not be replaced.
 * @type {(transfer: Transfer, signal: AbortSignal, onProgress: (sent: number) => void) => Promise<boolean>}
 */
export async function send(transfer, signal, onProgress) {
  const { bucket, key, file, mayReplace } = transfer;
  /** @type {Fields} */
  const headers = { ...(file.type && { "content-type": file.type }), ...(!mayReplace && { "if-none-match": "*" }) };
  // A browser reports a file that it cannot read as a network failure.
  await file.slice(0, 1).arrayBuffer();
  let tries = 0;
  try {
    if (file.size <= PART) {
      const options = { headers, body: file, signal, onProgress };
      await patiently(signal, () => {
        tries++;
        return bucket.client.send("PUT", bucket.path(key), options);
      });
    } else {
      // The condition would be tested only after the last part.
      if (!mayReplace && (await patiently(signal, () => bucket.has(key, signal)))) return false;
      await sendInParts(transfer, headers, signal, onProgress);
    }
    return true;
  } catch (error) {
    if (!hasStatus(error, 412)) throw error;
    if (tries > 1) throw new Error("An answer was lost, and now the name is taken: perhaps by this very upload.");
    return false;
  }
}

/** @type {(transfer: Transfer, headers: Fields, signal: AbortSignal, onProgress: (sent: number) => void) => Promise<void>} */
async function sendInParts({ bucket, key, file }, headers, signal, onProgress) {
  const [client, path] = [bucket.client, bucket.path(key)];
  /** @param {Options} options */
  const post = (options) => patiently(signal, () => client.document("POST", path, { ...options, signal }));
  const uploadId = text(await post({ query: { uploads: "" }, headers }), "UploadId");
  const size = Math.max(PART, Math.ceil(file.size / MOST_PARTS));
  try {
    const parts = [];
    for (let start = 0, number = 1; start < file.size; start += size, number++) {
      /** @type {Options} */
      const options = {
        query: { uploadId, partNumber: String(number) },
        body: file.slice(start, start + size),
        signal,
        onProgress: (sent) => onProgress(start + sent),
      };
      const etag = (await patiently(signal, () => client.send("PUT", path, options))).getResponseHeader("etag");
      parts.push(`<Part><PartNumber>${number}</PartNumber><ETag>${etag}</ETag></Part>`);
    }
    await post({ query: { uploadId }, body: `<CompleteMultipartUpload>${parts.join("")}</CompleteMultipartUpload>` });
  } catch (error) {
    // Should this fail too, the server removes the parts once they count as abandoned.
    await client.send("DELETE", path, { query: { uploadId } }).catch(() => {});
    throw error;
  }
}
