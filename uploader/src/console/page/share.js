// Makes a link from which anyone can download for a while. Nothing is sent or stored for it.

import { encodeKey, versionQuery } from "./bucket.js";
import { find, messageOf, tell } from "./dom.js";

/** @import {Address, Bucket} from "./bucket.js" */

const life = find("select", "share-life");
const base = find("input", "share-base");
const link = find("textarea", "share-link");
const notice = find("p", "share-notice");
const copyButton = find("button", "copy-link");

/** What makes a link save the stored bytes as a file. @param {Address} address */
export const asDownload = ({ key }) => ({
  attname: key.split("/").findLast(Boolean) ?? "download",
  "response-content-encoding": "identity",
});

/** @param {string} bucket */
function bucketUrl(bucket) {
  const { externalUrl, externalBucket } = document.documentElement.dataset;
  if (externalUrl && externalBucket === bucket) return externalUrl;
  // Under another bucket's host, the path would be a key of that one.
  return `${(!externalBucket && externalUrl) || location.origin}/${bucket}`;
}

/** @type {(bucket: Bucket, address: Address) => void} */
function showLink(bucket, address) {
  link.value = "";
  try {
    if (!/^https?:\/\/[^?#@]+$/.test(base.value)) throw new Error("Give a URL with http:// or https://, and no query.");
    const url = new URL(`${base.value.replace(/\/+$/, "")}/${encodeKey(address.key)}`);
    const isHere = url.origin === location.origin;
    // On this port an object is sandboxed, which films and PDFs do not survive.
    const query = { ...(isHere && asDownload(address)), ...versionQuery(address) };
    link.value = bucket.client.link(url.href, query, Number(life.value));
    const reach = isHere ? `Only those who can reach ${location.host} can use it.` : "Anyone who has it can download.";
    const what = address.version ? "this version" : "whatever has this name at the time";
    tell(notice, "quiet", `${reach} It gives ${what}, and ends early only if your key does.`);
  } catch (error) {
    tell(notice, "problem", messageOf(error));
  }
  copyButton.disabled = !link.value;
}

addEventListener("hashchange", () => find("dialog", "share").close());
copyButton.onclick = async () => {
  link.select();
  // Plain HTTP has only the older way.
  const isCopied = await navigator.clipboard?.writeText(link.value).then(
    () => true,
    () => false,
  );
  if (isCopied || document.execCommand("copy")) tell(notice, "good", "Copied.");
  else tell(notice, "quiet", "The link is selected. Copy it by hand.");
};

/** @type {(bucket: Bucket, address: Address) => void} */
export function share(bucket, address) {
  base.value = bucketUrl(bucket.name);
  base.oninput = life.onchange = () => showLink(bucket, address);
  showLink(bucket, address);
  find("dialog", "share").showModal();
  copyButton.focus();
}
