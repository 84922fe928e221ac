//! The few calls of the transit engine.

use anyhow::{Context as _, Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine as _};
use http::Request;
use serde_json::{Value, json};
use stowage_crds::Secret;
use stowage_crds::transit::Transit;

use crate::crypto::Key;
use crate::json_client::JsonClient;

const LONGEST_EXCUSE: usize = 500;

pub struct Client<'a> {
    pub transit: &'a Transit,
    http: JsonClient,
    token: Secret,
}

impl<'a> Client<'a> {
    /// For one piece of work. So no token has to be renewed, and a login that has stopped working shows before a restart.
    pub async fn log_in(transit: &'a Transit) -> Result<Self> {
        let path = transit.token_file.clone().unwrap_or_default();
        let read = move || std::fs::read_to_string(&path).with_context(|| format!("cannot read {path}"));
        let token = Secret::from(tokio::task::spawn_blocking(read).await??);
        let mut client = Self { transit, http: JsonClient::new(&transit.address, transit.ca.as_deref())?, token };
        let Some(role) = &transit.role else { return Ok(client) };

        let answer = client.send(&transit.login_url(), None, json!({"role": role, "jwt": client.token})).await;
        let answer = answer.with_context(|| format!("cannot log in as {role}"))?;
        client.token = answer["auth"]["client_token"].as_str().context("the answer to the login has no token")?.into();
        Ok(client)
    }

    pub async fn log_out(&self) {
        if self.transit.role.is_some() {
            // If this fails, the token still runs out.
            drop(self.send(&self.transit.logout_url(), Some(&self.token), json!({})).await);
        }
    }

    pub async fn encrypt(&self, key: &Key) -> Result<String> {
        self.call("encrypt", ("plaintext", &BASE64_STANDARD.encode(key.expose())), "ciphertext").await
    }

    pub async fn decrypt(&self, ciphertext: &str) -> Result<Key> {
        let plaintext = Secret::from(self.call("decrypt", ("ciphertext", ciphertext), "plaintext").await?);
        Ok(Key::new(BASE64_STANDARD.decode(plaintext.expose()).ok().context("the decrypted key is not Base64")?))
    }

    /// The same under the transit key's newest version. `None` if it is under that already.
    pub async fn rewrap(&self, ciphertext: &str) -> Result<Option<String>> {
        let new = self.call("rewrap", ("ciphertext", ciphertext), "ciphertext").await?;
        // Each is `vault:v1:...`.
        Ok((new.split(':').nth(1) != ciphertext.split(':').nth(1)).then_some(new))
    }

    async fn call(&self, operation: &str, (name, value): (&str, &str), wanted: &str) -> Result<String> {
        let url = self.transit.key_url(operation);
        let answer = self.send(&url, Some(&self.token), json!({name: value})).await?;
        answer["data"][wanted].as_str().map(str::to_owned).with_context(|| format!("{url} answers with no {wanted}"))
    }

    async fn send(&self, url: &str, token: Option<&Secret>, body: Value) -> Result<Value> {
        let is_token = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
        ensure!(is_token(self.token.expose()), "the tokenFile must hold one token, and nothing else");
        let headers =
            [("x-vault-token", token.map(Secret::expose)), ("x-vault-namespace", self.transit.namespace.as_deref())];
        let given = headers.into_iter().filter_map(|(name, value)| Some((name, value?)));
        let request = given.fold(Request::post(url), |request, (name, value)| request.header(name, value));
        let (status, answer) =
            self.http.send(request, Some(body)).await.with_context(|| format!("cannot reach {url}"))?;
        if !status.is_success() {
            let errors = answer["errors"].as_array().into_iter().flatten().filter_map(Value::as_str);
            let excuse = errors.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ");
            let excuse = excuse.replace(self.token.expose(), "(hidden)");
            bail!("{url} answers {status}: {}", &excuse[..excuse.floor_char_boundary(LONGEST_EXCUSE)]);
        }
        Ok(answer)
    }
}
