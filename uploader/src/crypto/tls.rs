//! What every use of TLS has in common.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Context as _;
use bytes::Bytes;
use http_body_util::Full;
use hyper::body::Body;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject as _;
use rustls::{ClientConfig, ConfigBuilder, RootCertStore, WantsVerifier};

/// Connections to other servers, by HTTP or HTTPS. It follows no redirects.
pub type Pool<B> = Client<HttpsConnector<HttpConnector>, B>;

/// A pool that is made on first use, since the system's certificates cost memory.
#[derive(Default)]
pub struct LazyPool(OnceLock<Pool<Full<Bytes>>>);

impl LazyPool {
    pub fn get(&self) -> &Pool<Full<Bytes>> {
        self.0.get_or_init(|| pool(system_roots(), None))
    }
}

pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::aws_lc_rs::default_provider())
}

pub fn client() -> ConfigBuilder<ClientConfig, WantsVerifier> {
    let builder = ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
    builder.expect("the default provider supports the default versions")
}

/// The system's authorities, or those in `SSL_CERT_FILE`.
pub fn system_roots() -> RootCertStore {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    roots
}

/// Whom to trust for `url`: the authorities in `ca`, which is PEM, or else the system's.
pub fn roots_for(url: &str, ca: Option<&str>) -> anyhow::Result<RootCertStore> {
    let mut roots = if url.starts_with("https://") && ca.is_none() { system_roots() } else { RootCertStore::empty() };
    for certificate in CertificateDer::pem_slice_iter(ca.unwrap_or_default().as_bytes()) {
        roots.add(certificate.context("`ca` is not PEM")?).context("`ca` holds a certificate that cannot be used")?;
    }
    Ok(roots)
}

pub fn pool<B: Body<Data: Send> + Send>(roots: RootCertStore, connect_timeout: Option<Duration>) -> Pool<B> {
    let mut tcp = HttpConnector::new();
    tcp.enforce_http(false);
    tcp.set_nodelay(true);
    tcp.set_connect_timeout(connect_timeout);
    let tls = client().with_root_certificates(roots).with_no_client_auth();
    let connector =
        HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http().enable_http1().wrap_connector(tcp);
    Client::builder(TokioExecutor::new()).pool_timer(TokioTimer::new()).build(connector)
}
