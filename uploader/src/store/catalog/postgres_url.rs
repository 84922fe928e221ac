//! Turns a libpq URL into connection settings and a TLS policy.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, bail, ensure};
use percent_encoding::percent_decode_str;
use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject as _;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{DigitallySignedStruct, RootCertStore, SignatureScheme};
use stowage_crds::Secret;
use tokio_postgres::Config;
use tokio_postgres::config::{SslMode, TargetSessionAttrs};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::trust;

#[derive(Clone)]
pub struct PostgresOptions {
    pub url: Secret,
    /// The authority that must have signed the server's certificate.
    pub ca: Option<PathBuf>,
}

impl PostgresOptions {
    pub(super) fn resolve(&self) -> Result<(Config, MakeRustlsConnect)> {
        let (base, query) = self.url.expose().split_once('?').unwrap_or((self.url.expose(), ""));
        let mut ca = self.ca.clone();
        let mut verify = false;
        let mut kept = Vec::new();
        // The client library knows neither of these.
        for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
            match parameter.split_once('=') {
                Some(("sslrootcert", "system") | ("sslmode", "verify-ca" | "verify-full")) => verify = true,
                Some(("sslrootcert", path)) => {
                    ca = ca.or(Some(percent_decode_str(path).decode_utf8()?.as_ref().into()))
                }
                _ => kept.push(parameter),
            }
        }
        let url = if kept.is_empty() { base.to_owned() } else { format!("{base}?{}", kept.join("&")) };
        let Ok(mut config) = url.parse::<Config>() else {
            // The parser's own message may quote the password.
            bail!("the PostgreSQL URL is not valid; write it as postgresql://USER:PASSWORD@HOST:5432/DATABASE");
        };
        config.application_name("stowage").tcp_user_timeout(Duration::from_secs(15));
        if config.get_hosts().len() > 1 {
            config.target_session_attrs(TargetSessionAttrs::ReadWrite);
        }

        let verifier: Arc<dyn ServerCertVerifier> = if verify || ca.is_some() {
            ensure!(config.get_ssl_mode() != SslMode::Disable, "sslmode=disable leaves no certificate to verify");
            config.ssl_mode(SslMode::Require);
            let roots = Arc::new(ca.map_or_else(|| Ok(trust::system_roots()), |path| roots_in(&path))?);
            WebPkiServerVerifier::builder_with_provider(roots, trust::provider())
                .build()
                .context("no usable CA certificate")?
        } else {
            Arc::new(AnyCertificate(trust::provider().signature_verification_algorithms))
        };
        let tls = trust::client().dangerous().with_custom_certificate_verifier(verifier).with_no_client_auth();
        Ok((config, MakeRustlsConnect::new(tls)))
    }
}

fn roots_in(path: &Path) -> Result<RootCertStore> {
    let certificates: Vec<_> = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .with_context(|| format!("cannot read the PostgreSQL CA from {}", path.display()))?;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    Ok(roots)
}

/// libpq's `prefer` and `require` without a CA: encrypted, but to whoever answers.
#[derive(Debug)]
struct AnyCertificate(WebPkiSupportedAlgorithms);

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
