// A real OpenID provider on loopback, at which any name logs in. Usage: node provider.mjs PORT PAGE_URL

import { generateKeyPairSync } from "node:crypto";
import Provider from "oidc-provider";

const [port, page] = process.argv.slice(2);
const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" });

new Provider(`http://127.0.0.1:${port}`, {
  clients: [{ client_id: "shop", redirect_uris: [page], token_endpoint_auth_method: "none" }],
  jwks: { keys: [key] },
  clientBasedCORS: (_, origin) => origin === new URL(page).origin,
}).listen(port, "127.0.0.1", () => console.log("listening"));
