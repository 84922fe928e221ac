// OpenID Connect's authorization code flow, with PKCE.

const here = location.origin + location.pathname;
const base64Url = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
const random = () => base64Url(crypto.getRandomValues(new Uint8Array(32)));
const discover = async (issuer) => (await fetch(`${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`)).json();

/** Leaves for the issuer's login page. */
export async function logIn({ issuer, clientId }) {
  const [state, verifier] = [random(), random()];
  sessionStorage.login = JSON.stringify({ state, verifier });
  const url = new URL((await discover(issuer)).authorization_endpoint);
  url.search = new URLSearchParams({
    response_type: "code",
    scope: "openid",
    client_id: clientId,
    redirect_uri: here,
    state,
    code_challenge: base64Url(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(verifier))),
    code_challenge_method: "S256",
  });
  location.assign(url);
}

/** The ID token, if the user has just come back from there. */
export async function idToken({ issuer, clientId }) {
  const answer = new URLSearchParams(location.search);
  const { state, verifier } = JSON.parse(sessionStorage.login ?? "{}");
  if (!state || answer.get("state") !== state) return null;
  sessionStorage.removeItem("login");
  history.replaceState(null, "", here);
  if (answer.has("error")) throw new Error(answer.get("error_description") ?? answer.get("error"));

  const body = new URLSearchParams({
    grant_type: "authorization_code",
    code: answer.get("code"),
    code_verifier: verifier,
    client_id: clientId,
    redirect_uri: here,
  });
  const tokens = await (await fetch((await discover(issuer)).token_endpoint, { method: "POST", body })).json();
  if (!tokens.id_token) throw new Error(tokens.error_description ?? "The issuer has sent no ID token.");
  return tokens.id_token;
}
