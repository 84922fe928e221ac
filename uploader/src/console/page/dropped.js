// The files in whatever was dropped, with their paths inside it.

/** @typedef {{path: string, file: File}} Chosen */

/** @param {FileSystemEntry} entry @returns {AsyncGenerator<Chosen>} */
async function* walk(entry) {
  if (entry.isFile) {
    const file = await new Promise((resolve, reject) =>
      /** @type {FileSystemFileEntry} */ (entry).file(resolve, reject),
    );
    yield { path: entry.fullPath.slice(1), file };
    return;
  }
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  // Each read gives only some of them.
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const children = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (children.length === 0) return;
    for (const child of children) yield* walk(child);
  }
}

/** @param {DataTransfer} transfer @returns {Promise<Chosen[]>} */
export async function droppedFiles(transfer) {
  // The items are gone after the first wait.
  const items = Array.from(transfer.items, (item) => ({ entry: item.webkitGetAsEntry(), file: item.getAsFile() }));
  const found = [];
  for (const { entry, file } of items) {
    if (entry?.isDirectory) for await (const chosen of walk(entry)) found.push(chosen);
    else if (file) found.push({ path: file.name, file });
  }
  return found;
}

/** @param {HTMLInputElement} input @returns {Chosen[]} */
export const chosenFiles = (input) =>
  Array.from(input.files ?? [], (file) => ({ path: file.webkitRelativePath || file.name, file }));
