// esdk-obs-nodejs with its default settings: native when the endpoint is a name, V2 when it is an address.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import ObsClient from "esdk-obs-nodejs";
import { Bucket, bucketUrl, download, keyId, native, obsSettings, postForm, randomFile } from "./common.mjs";

const client = new ObsClient(obsSettings);
// Only under this setting does the SDK write conditions for the x-amz- fields of its own V4 forms.
const v4Client = new ObsClient({ ...obsSettings, signature: "v4" });
// The constructor finishes its work asynchronously.
await new Promise(setImmediate);

const prefix = native ? "x-obs-" : "x-amz-";
const read = (Key) => download(client.createSignedUrlSync({ Method: "GET", Bucket, Key }).SignedUrl);

async function call(method, parameters) {
  const { CommonMsg, InterfaceResult } = await client[method]({ Bucket, ...parameters });
  assert.ok(CommonMsg.Status < 300, `${method}: ${JSON.stringify(CommonMsg)}`);
  return InterfaceResult;
}

test("an object goes up with its settings and comes down", async () => {
  const Key = "a dir/文 +&=?.txt";
  const settings = { ACL: "public-read", StorageClass: "WARM", Metadata: { note: "a b" }, Expires: 3, SseKms: "kms" };
  await call("putObject", { Key, Body: "content", ...settings });
  const got = await call("getObject", { Key });
  assert.equal(got.Content.toString(), "content");
  assert.equal(got.Metadata.note, "a b");
  assert.equal(got.StorageClass, native ? "WARM" : "STANDARD_IA");
  assert.match(got.Expiration, /expiry-date/);
  assert.match(got.SseKms, /kms/);
});

test("a file goes up in chunks, with no length", async () => {
  const { path, content } = randomFile(300_000);
  const { ETag } = await call("putObject", { Key: "file", SourceFile: path });
  assert.equal(ETag, `"${createHash("md5").update(content).digest("hex")}"`);
  assert.ok(content.equals(await read("file")));
});

test("uploadFile sends parts", async () => {
  const { path, content } = randomFile(250_000);
  assert.match((await call("uploadFile", { Key: "parts", UploadFile: path, PartSize: 102_400 })).ETag, /-3"$/);
  assert.ok(content.equals(await read("parts")));
});

for (const sign of ["createSignedUrlSync", "createV4SignedUrlSync"]) {
  test(`a URL from ${sign} uploads`, async () => {
    const Headers = { "Content-Type": "image/png" };
    const signed = client[sign]({ Method: "PUT", Bucket, Key: `a ${sign}`, Headers });
    const response = await fetch(signed.SignedUrl, { method: "PUT", headers: Headers, body: "content" });
    assert.equal(response.status, 200, await response.text());
    assert.equal(String(await read(`a ${sign}`)), "content");
  });
}

test("a signed form uploads, with three fields or with the token", async () => {
  const FormParams = { [`${prefix}acl`]: "public-read", "content-type": "text/plain" };
  const { Policy, Signature, Token } = client.createPostSignatureSync({ Bucket, FormParams });
  const separate = { [native ? "AccessKeyId" : "AWSAccessKeyId"]: keyId, policy: Policy, signature: Signature };
  for (const [key, credentials] of Object.entries({ separate, token: { token: Token } })) {
    const response = await postForm(bucketUrl, { key, ...FormParams, ...credentials }, "content");
    assert.equal(response.status, 204, await response.text());
    assert.equal(String(await download(`${bucketUrl}/${key}`)), "content");
  }
});

test("a V4 form, whose policy ends in a comma, uploads", async () => {
  const signed = v4Client.createV4PostSignatureSync({ Bucket, Key: "v4" });
  const fields = { key: "v4", policy: signed.Policy };
  for (const name of ["Algorithm", "Credential", "Date", "Signature"]) fields[`x-amz-${name}`] = signed[name];
  const response = await postForm(bucketUrl, fields, "content");
  assert.equal(response.status, 204, await response.text());
  assert.equal(String(await read("v4")), "content");
});

test("listing, copying and deleting are understood", async () => {
  await call("putObject", { Key: "list/a", Body: "content" });
  await call("copyObject", { Key: "list/b", CopySource: `${Bucket}/list/a` });
  const keys = async () => (await call("listObjects", { Prefix: "list/" })).Contents.map(({ Key }) => Key);
  assert.deepEqual(await keys(), ["list/a", "list/b"]);
  await call("deleteObjects", { Objects: [{ Key: "list/a" }] });
  assert.deepEqual(await keys(), ["list/b"]);
});

test("the error of a HEAD is read from its headers", async () => {
  const { CommonMsg } = await client.getObjectMetadata({ Bucket, Key: "missing" });
  assert.deepEqual([CommonMsg.Status, CommonMsg.Code], [404, "NoSuchKey"]);
});
