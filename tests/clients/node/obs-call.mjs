// Makes one call on the bucket, given the signature, the method and its parameters in JSON. Prints the result in JSON,
// and fails on any status but 200 and 204.
import assert from "node:assert/strict";
import ObsClient from "esdk-obs-nodejs";
import { Bucket, obsSettings } from "./common.mjs";

const [signature, method, parameters] = process.argv.slice(2);
const client = new ObsClient({ ...obsSettings, signature, region: process.env.AWS_REGION, max_retry_count: 0 });
await new Promise(setImmediate);

const { CommonMsg, InterfaceResult } = await client[method]({ Bucket, ...JSON.parse(parameters) });
assert.ok([200, 204].includes(CommonMsg.Status), `${method}: ${JSON.stringify(CommonMsg)}`);
console.log(JSON.stringify(InterfaceResult ?? null));
