// Where the user is. It lies in the URL's fragment, so that Back, a reload and a bookmark work.

/**
 * @typedef {object} Route
 * @property {string} bucket
 * @property {string} prefix A folder, and what is searched for in it.
 * @property {string} after The key that the page follows.
 * @property {string} deleted Set if deleted objects are listed too.
 * @property {string} key The object whose details are open.
 * @property {string} version
 */

/** @returns {Route} */
export function here() {
  const given = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  const { bucket = "", prefix = "", after = "", deleted = "", key = "", version = "" } = given;
  return { bucket, prefix, after, deleted, key, version };
}

/** @param {Partial<Route>} route */
export function href(route) {
  const given = new URLSearchParams(Object.entries(route).filter(([, value]) => value));
  return `#${given.toString().replaceAll("%2F", "/")}`;
}

/** @param {Partial<Route>} route */
export function go(route) {
  location.hash = href(route);
}

/** Goes there without a step for Back to undo. @param {Partial<Route>} route */
export function replace(route) {
  location.replace(href(route));
}

/** @param {string} prefix */
export const folderOf = (prefix) => prefix.slice(0, prefix.lastIndexOf("/") + 1);
