// Uploads by tus-js-client, with the fields of a form and further options as JSON.
import { createReadStream } from "node:fs";
import { PassThrough } from "node:stream";
import { Upload } from "tus-js-client";
import { bucketUrl } from "./common.mjs";

const [file, fields, more] = process.argv.slice(2);
const options = { endpoint: bucketUrl, metadata: JSON.parse(fields), ...JSON.parse(more) };
// A stream that is no file's has no length.
const source = options.uploadLengthDeferred ? createReadStream(file).pipe(new PassThrough()) : createReadStream(file);
await new Promise((onSuccess, onError) => new Upload(source, { ...options, onSuccess, onError }).start());
