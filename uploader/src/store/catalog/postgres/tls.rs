//! Whether a connection to PostgreSQL is encrypted, and whose certificate it accepts.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject as _;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme, SupportedProtocolVersion};
use tokio_postgres::Config;
use tokio_postgres::config::{SslMode, SslNegotiation};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::url::Parameters;
use crate::crypto::tls::{provider, system_roots};

pub struct Tls {
    pub connector: MakeRustlsConnect,
    mode: SslMode,
    /// What to try when the database refuses `mode`.
    fallback: Option<SslMode>,
    has_authority: bool,
}

impl Tls {
    /// `ca` outranks the URL's authority.
    pub fn read(parameters: &mut Parameters, ca: Option<&Path>, config: &mut Config) -> Result<Self> {
        let modes = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];
        let sslmode = parameters.take_one_of("sslmode", &modes)?.unwrap_or("prefer");
        let named = parameters.take("sslrootcert");
        let file = ca.or(named.as_deref().filter(|name| *name != "system").map(Path::new));
        let has_authority = file.is_some() || named.is_some() || sslmode.starts_with("verify");
        ensure!(!has_authority || sslmode != "disable", "sslmode=disable leaves no certificate to verify");
        let (mode, fallback) = match sslmode {
            "disable" => (SslMode::Disable, None),
            "allow" if !has_authority => (SslMode::Disable, Some(SslMode::Require)),
            "prefer" if !has_authority => (SslMode::Prefer, Some(SslMode::Disable)),
            _ => (SslMode::Require, None),
        };

        let roots = has_authority.then(|| file.map_or_else(|| Ok(system_roots()), roots_in)).transpose()?;
        ensure!(!roots.as_ref().is_some_and(RootCertStore::is_empty), "no usable CA certificate");
        let verifier = Verifier {
            roots,
            // A public authority signs for anyone, so with those the name is all that counts.
            checks_name: sslmode != "verify-ca" || file.is_none(),
            algorithms: provider().signature_verification_algorithms,
        };
        let builder = ClientConfig::builder_with_provider(provider()).with_protocol_versions(&versions(parameters)?)?;
        let mut client = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier)).with_no_client_auth();
        client.enable_sni = parameters.take_one_of("sslsni", &["0", "1"])? != Some("0");
        if parameters.take_one_of("sslnegotiation", &["postgres", "direct"])? == Some("direct") {
            ensure!(mode == SslMode::Require, "sslnegotiation=direct needs sslmode=require or stricter");
            config.ssl_negotiation(SslNegotiation::Direct);
            client.alpn_protocols = vec![b"postgresql".to_vec()];
        }
        Ok(Self { connector: MakeRustlsConnect::new(client), mode, fallback, has_authority })
    }

    /// The first mode to try, and the second. A Unix socket has no TLS, but an authority is never ignored.
    pub fn modes(&self, is_unix_socket: bool) -> (SslMode, Option<SslMode>) {
        if is_unix_socket && !self.has_authority { (SslMode::Disable, None) } else { (self.mode, self.fallback) }
    }
}

fn versions(parameters: &mut Parameters) -> Result<Vec<&'static SupportedProtocolVersion>> {
    let names = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];
    let least = parameters.take_one_of("ssl_min_protocol_version", &names)?.unwrap_or("TLSv1.2");
    let most = parameters.take_one_of("ssl_max_protocol_version", &names[2..])?.unwrap_or("TLSv1.3");
    ensure!(least <= most, "ssl_min_protocol_version is above ssl_max_protocol_version");
    let known = [("TLSv1.2", &TLS12), ("TLSv1.3", &TLS13)];
    Ok(known.into_iter().filter(|(name, _)| (least..=most).contains(name)).map(|(_, version)| version).collect())
}

fn roots_in(path: &Path) -> Result<RootCertStore> {
    let certificates: Vec<_> = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .with_context(|| format!("cannot read the PostgreSQL CA from {}", path.display()))?;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    Ok(roots)
}

#[derive(Debug)]
struct Verifier {
    /// Without any, the connection is encrypted, but to whoever answers.
    roots: Option<RootCertStore>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Some(roots) = &self.roots {
            let certificate = ParsedCertificate::try_from(certificate)?;
            verify_server_cert_signed_by_trust_anchor(&certificate, roots, intermediates, now, self.algorithms.all)?;
            if self.checks_name {
                verify_server_name(&certificate, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
