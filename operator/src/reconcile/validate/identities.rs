//! Identities, as the uploader knows them: a ServiceAccount is one subject of the cluster's own issuer.

use rand::CryptoRng;
use rand::distr::{Alphanumeric, SampleString as _};
use stowage_crds::config::DEFAULT_ACCOUNT;
use stowage_crds::identity::{Identity, Oidc};
use stowage_crds::resource::{ServiceAccountRef, UploadBucketSpec};

use super::mounted;
use crate::bucket::Bucket;
use crate::issuer::SigningKeys;
use crate::problem::{Problem, Reason};
use crate::reconcile::fetch::Found;

pub struct Identities {
    pub entries: Vec<Identity>,
    /// Why the ServiceAccounts are not among them, or have keys that may be out of date.
    pub unmet: Option<Problem>,
}

pub fn resolve(bucket: &Bucket, spec: &UploadBucketSpec, found: &Found, rng: &mut impl CryptoRng) -> Identities {
    let before = mounted::config(found).map(|config| config.identities).unwrap_or_default();
    let last_keys = || {
        let known = |Oidc { issuer, jwks, .. }| Some(SigningKeys { issuer, jwks: jwks? });
        before.iter().find_map(|identity| known(identity.oidc.clone()))
    };
    let keys = found.signing_keys.clone().and_then(Result::ok).or_else(last_keys);
    let entries = spec.identities.iter().filter_map(|identity| {
        let oidc = match &identity.service_account {
            Some(account) => of_service_account(bucket, account, keys.clone()?),
            None => identity.oidc.clone()?,
        };
        let new = Identity {
            name: identity.name.clone(),
            oidc,
            account: identity.account.as_deref().unwrap_or(DEFAULT_ACCOUNT).to_owned(),
            role: identity.role,
            prefix: identity.prefix.clone(),
            session_secret: None,
        };
        // An entry that changes gets a new one, so that undoing the change revives no credentials.
        let same = before.iter().find(|old| old.name == new.name && old.terms() == new.terms());
        let secret = same.and_then(|old| old.session_secret.clone());
        let secret = secret.unwrap_or_else(|| Alphanumeric.sample_string(rng, 40).into());
        Some(Identity { session_secret: Some(secret), ..new })
    });
    let unmet = found.signing_keys.clone().and_then(Result::err).map(|error| {
        Reason::SigningKeysUnavailable.because(format!(
            "spec.identities: the cluster's signing keys cannot be read; bind the operator's ServiceAccount to the \
             ClusterRole system:service-account-issuer-discovery: {error}"
        ))
    });
    Identities { entries: entries.collect(), unmet }
}

fn of_service_account(bucket: &Bucket, account: &ServiceAccountRef, SigningKeys { issuer, jwks }: SigningKeys) -> Oidc {
    let namespace = account.namespace.as_ref().unwrap_or(&bucket.namespace);
    Oidc {
        issuer,
        audience: bucket.audience(),
        claims: [("sub".to_owned(), format!("system:serviceaccount:{namespace}:{}", account.name))].into(),
        jwks: Some(jwks),
        sole_audience: true,
        ..Oidc::default()
    }
}
