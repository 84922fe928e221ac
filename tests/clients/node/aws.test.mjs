// @aws-sdk/client-s3 with its default settings.
import assert from "node:assert/strict";
import { createReadStream } from "node:fs";
import { after, test } from "node:test";
import { S3, GetObjectCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { createPresignedPost } from "@aws-sdk/s3-presigned-post";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { Bucket, download, endpoint, postForm, randomFile } from "./common.mjs";

const client = new S3({ endpoint });
after(() => client.destroy());

const read = async (Key) => Buffer.from(await (await client.getObject({ Bucket, Key })).Body.transformToByteArray());

test("an object goes up with its settings and comes down", async () => {
  const Key = "a dir/文 +&=?.txt";
  await client.putObject({ Bucket, Key, Body: "content", ContentType: "text/plain", Metadata: { note: "a b" } });
  const { ContentType, Metadata } = await client.headObject({ Bucket, Key });
  assert.deepEqual([ContentType, Metadata], ["text/plain", { note: "a b" }]);
  assert.equal(String(await read(Key)), "content");
  assert.equal((await client.listObjectsV2({ Bucket, Prefix: "a dir/" })).Contents[0].Key, Key);
  await client.deleteObjects({ Bucket, Delete: { Objects: [{ Key }] } });
  await assert.rejects(read(Key), { name: "NoSuchKey" });
});

test("a stream goes up in aws-chunked framing", async () => {
  const { path, content } = randomFile(300_000);
  const { ChecksumCRC32 } = await client.putObject({ Bucket, Key: "stream", Body: createReadStream(path) });
  assert.ok(ChecksumCRC32);
  assert.equal((await client.headObject({ Bucket, Key: "stream" })).ContentEncoding, undefined);
  assert.ok(content.equals(await read("stream")));
});

test("a large stream goes up in parts", async () => {
  const { path, content } = randomFile(6 << 20);
  const { ETag } = await new Upload({ client, params: { Bucket, Key: "parts", Body: createReadStream(path) } }).done();
  assert.match(ETag, /-2"$/);
  assert.ok(content.equals(await read("parts")));
});

test("a presigned URL uploads, though it was signed with the checksum of nothing", async () => {
  const where = { Bucket, Key: "presigned" };
  const url = await getSignedUrl(client, new PutObjectCommand({ ...where, Metadata: { note: "a b" } }));
  const response = await fetch(url, { method: "PUT", body: "content" });
  assert.equal(response.status, 200, await response.text());
  assert.deepEqual((await client.headObject(where)).Metadata, { note: "a b" });
  assert.equal(String(await read("presigned")), "content");
  assert.equal(String(await download(await getSignedUrl(client, new GetObjectCommand(where)))), "content");
});

test("a presigned form uploads within its conditions", async () => {
  const Conditions = [["content-length-range", 1, 10]];
  const { url, fields } = await createPresignedPost(client, { Bucket, Key: "in/${filename}", Conditions });
  assert.match(await (await postForm(url, fields, "far too much content", "cat.jpg")).text(), /EntityTooLarge/);
  await assert.rejects(read("in/cat.jpg"), { name: "NoSuchKey" });
  assert.equal((await postForm(url, fields, "content", "cat.jpg")).status, 204);
  assert.equal(String(await read("in/cat.jpg")), "content");
});
