// Gets temporary credentials from the bucket, and uploads with them.

const bytes = (text) => new TextEncoder().encode(text);

/** Returns a reader of the answer's XML elements, and throws the bucket's refusal. */
async function send(url, request) {
  const answer = await fetch(url, request);
  const xml = new DOMParser().parseFromString(await answer.text(), "application/xml");
  const text = (name) => xml.querySelector(name)?.textContent;
  if (!answer.ok) throw new Error(`${text("Code") ?? answer.status}: ${text("Message") ?? answer.statusText}`);
  return text;
}

/** They last for an hour. */
export async function credentials({ bucketUrl, identity }, idToken) {
  const body = new URLSearchParams({ Action: "AssumeRoleWithWebIdentity", RoleArn: identity, WebIdentityToken: idToken });
  const text = await send(bucketUrl, { method: "POST", body });
  return {
    id: text("AccessKeyId"),
    secret: text("SecretAccessKey"),
    token: text("SessionToken"),
    subject: text("SubjectFromWebIdentityToken"),
  };
}

/** A PUT with OBS's signature, which takes one HMAC. */
export async function upload({ bucket, bucketUrl }, { id, secret, token }, key, file) {
  const path = key.split("/").map(encodeURIComponent).join("/");
  const [type, date] = [file.type || "application/octet-stream", new Date().toUTCString()];
  const signed = ["PUT", "", type, "", `x-obs-date:${date}`, `x-obs-security-token:${token}`, `/${bucket}/${path}`];
  const hmac = await crypto.subtle.importKey("raw", bytes(secret), { name: "HMAC", hash: "SHA-1" }, false, ["sign"]);
  const signature = new Uint8Array(await crypto.subtle.sign("HMAC", hmac, bytes(signed.join("\n"))));
  const headers = {
    authorization: `OBS ${id}:${btoa(String.fromCharCode(...signature))}`,
    "content-type": type,
    "x-obs-date": date,
    "x-obs-security-token": token,
  };
  await send(`${bucketUrl}/${path}`, { method: "PUT", headers, body: file });
}
