//! The Secrets that connect a bucket to others: its certificate, its database and its receivers.
//!
//! They are checked here and copied into the configuration Secret, so a pod never gets a broken one, and can restart
//! after one is deleted.

use std::collections::BTreeMap;

use kube::ResourceExt;
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use stowage_crds::Secret;
use stowage_crds::config::webhook_key;
use stowage_crds::resource::{PostgresSpec, TlsSpec, UploadBucketSpec};

use super::config_entry;
use super::source::Source;
use crate::fingerprint::fingerprint;
use crate::problem::Problem;
use crate::reconcile::fetch::Found;

/// On the configuration Secret. It is kept there so that a restore, which gives every object a new uid, rolls no pod.
pub const SALT_ANNOTATION: &str = "stowage.dev/salt";

pub struct Certificate {
    pub chain: Secret,
    pub key: Secret,
}

pub struct Database {
    pub url: Secret,
    pub ca: Option<Secret>,
    /// With it, those who can read only pods cannot test guesses at the password against the revision.
    pub salt: Option<String>,
}

impl Database {
    /// Changes with the URL or the CA, which a pod reads only when it starts.
    pub fn revision(&self) -> String {
        fingerprint(&(&self.salt, &self.url, &self.ca))
    }
}

pub fn certificate(tls: &TlsSpec, found: &Found) -> Result<Certificate, Problem> {
    let source = Source::require(found, "spec.tls.secretName", &tls.secret_name)?;
    let (chain, certificates) = read_certificates(&source, "tls.crt")?;
    let key = source.text("tls.key")?;
    PrivateKeyDer::from_pem_slice(key.expose().as_bytes())
        .ok()
        .and_then(|key| CertifiedKey::from_der(certificates, key, &default_provider()).ok())
        .ok_or_else(|| {
            source.invalid("tls.key", "is not the private key of tls.crt in PEM; replace the two together")
        })?;
    Ok(Certificate { chain, key })
}

pub fn database(postgres: &PostgresSpec, found: &Found) -> Result<Database, Problem> {
    let source = Source::require(found, "spec.postgres.secretName", &postgres.secret_name)?;
    let entry = postgres.url_entry();
    let url = source.text(entry)?;
    if !["postgres://", "postgresql://"].iter().any(|scheme| url.expose().starts_with(scheme)) {
        return Err(source.invalid(entry, "is not a URL such as postgres://user:password@host/database"));
    }
    let ca = match &postgres.ca_secret_name {
        Some(name) => {
            Some(read_certificates(&Source::require(found, "spec.postgres.caSecretName", name)?, "ca.crt")?.0)
        }
        None => None,
    };
    Ok(Database { url, ca, salt: salt(postgres, found) })
}

pub fn mounted_database(spec: &UploadBucketSpec, found: &Found) -> Option<Database> {
    Some(Database {
        url: found.mounted(config_entry::POSTGRES_URL)?.into(),
        ca: found.mounted(config_entry::POSTGRES_CA).map(Secret::from),
        salt: salt(spec.postgres.as_ref()?, found),
    })
}

fn salt(postgres: &PostgresSpec, found: &Found) -> Option<String> {
    let kept = found.config.as_ref().and_then(|config| config.annotations().get(SALT_ANNOTATION).cloned());
    kept.or_else(|| found.secrets.get(&postgres.secret_name)?.uid())
}

pub fn webhook_secrets(spec: &UploadBucketSpec, found: &Found) -> Result<BTreeMap<String, Secret>, Problem> {
    let mut secrets = BTreeMap::new();
    for (field, name) in spec.settings.signing_secrets() {
        let source = Source::require(found, &format!("spec.{field}"), name)?;
        let secret = source.text("secret")?;
        if webhook_key(&secret).is_none() {
            return Err(source.invalid("secret", "is not whsec_ followed by 24 to 64 random bytes in Base64"));
        }
        secrets.insert(name.clone(), secret);
    }
    Ok(secrets)
}

pub(super) fn read_certificates(
    source: &Source<'_>,
    entry: &str,
) -> Result<(Secret, Vec<CertificateDer<'static>>), Problem> {
    let pem = source.text(entry)?;
    match CertificateDer::pem_slice_iter(pem.expose().as_bytes()).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if !certificates.is_empty() => Ok((pem, certificates)),
        _ => Err(source.invalid(entry, "is not a certificate in PEM")),
    }
}
