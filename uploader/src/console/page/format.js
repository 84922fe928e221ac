// Sizes, counts and times, as people read them.

const UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];
const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

/** @param {number} bytes */
export function size(bytes) {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(bytes || 1) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power]}`;
}

/** @type {(number: number, noun: string) => string} */
export const count = (number, noun) => `${number.toLocaleString()} ${noun}${number === 1 ? "" : "s"}`;

/** @param {string | undefined} moment */
export const time = (moment) => (moment ? TIME.format(new Date(moment)) : "");

/** The names that a manifest has for S3's classes. @param {string} name */
export const storageClass = (name) => ({ STANDARD_IA: "WARM", GLACIER: "COLD" })[name] ?? name;

/** @param {import("./bucket.js").Grant} grant */
export const grantee = ({ account, group }) => account || (group.endsWith("/AllUsers") ? "everyone" : "all accounts");
