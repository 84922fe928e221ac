//! The transit engine of an OpenBao or Vault, which wraps the master keys.

use serde::{Deserialize, Serialize};

use crate::{Invalid, blank, url};

pub(crate) const ADDRESS_RULE: &str = "write the server's URL without a path, such as https://bao.security.svc:8200";

/// `encryption` in the uploader's configuration file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Encryption {
    pub transit: Transit,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Transit {
    /// The URL of the OpenBao or Vault server.
    pub address: String,
    /// Where its transit engine is mounted. Omitted: `transit`.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub mount: Option<String>,
    /// The transit key's name.
    pub key: String,
    /// The role to log in as. It must admit the ServiceAccount `<bucket>-transit`, with the audience `vault`.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub role: Option<String>,
    /// Where the login method is mounted. Omitted: `kubernetes`.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub auth_mount: Option<String>,
    /// The namespace within that server. Omitted: its root.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub namespace: Option<String>,
    /// The authorities that verify the server's certificate, in PEM. Omitted: the public ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca: Option<String>,
    /// Holds the JWT to log in with or, without a `role`, a token of the server's own. It is read for each use.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "kube", schemars(skip))]
    pub token_file: Option<String>,
}

impl Transit {
    /// The URL of a path in the server's API.
    fn url(&self, path: &[&str]) -> String {
        let path: Vec<_> = path.iter().map(|part| part.trim_matches('/')).collect();
        format!("{}/v1/{}", self.address.trim_end_matches('/'), path.join("/"))
    }

    /// The URL of an operation with the key, such as `decrypt`.
    pub fn key_url(&self, operation: &str) -> String {
        self.url(&[self.mount.as_deref().unwrap_or("transit"), operation, &self.key])
    }

    pub fn login_url(&self) -> String {
        self.url(&["auth", self.auth_mount.as_deref().unwrap_or("kubernetes"), "login"])
    }

    pub fn logout_url(&self) -> String {
        self.url(&["auth/token/revoke-self"])
    }

    /// Names the key in messages, and tells two keys apart.
    pub fn key_name(&self) -> String {
        let namespace = self.namespace.as_ref().map(|namespace| format!(" in {namespace}"));
        self.key_url("keys") + &namespace.unwrap_or_default()
    }

    /// All but the `token_file`, which the operator adds.
    pub(crate) fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(url::plain(&self.address).is_some_and(|url| url.path() == "/"), "address", ADDRESS_RULE)?;
        let is_name = |name: &str| {
            !matches!(name, "" | "." | "..")
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
        };
        Invalid::unless(is_name(&self.key), "key", "use letters, digits or any of - _ .")?;
        Invalid::unless(self.role.as_deref().is_none_or(is_name), "role", "use letters, digits or any of - _ .")?;
        for (field, path) in [("mount", &self.mount), ("authMount", &self.auth_mount), ("namespace", &self.namespace)] {
            let is_path = path.as_ref().is_none_or(|path| path.trim_matches('/').split('/').all(is_name));
            Invalid::unless(is_path, field, "write a path of letters, digits or any of - _ . /")?;
        }
        Invalid::unless(self.auth_mount.is_none() || self.role.is_some(), "authMount", "needs a role to log in as")?;
        url::validate_ca(self.ca.as_deref(), "address", &self.address)
    }
}

impl Encryption {
    pub(crate) fn validate(&self) -> Result<(), Invalid> {
        let problem = "name the file with the JWT for the role or, without a role, with a token";
        Invalid::unless(self.transit.token_file.as_ref().is_some_and(|it| !it.is_empty()), "tokenFile", problem)
            .and_then(|()| self.transit.validate())
            .map_err(|e| e.within("transit"))
    }
}
