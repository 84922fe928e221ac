// Runs one resumable uploadFile of the given file, and prints its status or its error.
import ObsClient from "esdk-obs-nodejs";
import { Bucket, obsSettings } from "./common.mjs";

const client = new ObsClient(obsSettings);
await new Promise(setImmediate);

const UploadFile = process.argv[2];
const settings = { Bucket, Key: "key", UploadFile, PartSize: 100 * 1024, TaskNum: 1, EnableCheckpoint: true };
client.uploadFile(settings, (error, result) => console.log(error ?? String(result.CommonMsg.Status)));
