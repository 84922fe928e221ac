//! The server's certificate, which can be renewed while it runs.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};
use arc_swap::ArcSwap;
use parking_lot::Mutex;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject as _;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use crate::config;
use crate::crypto::tls::provider;

pub struct TlsFiles {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

pub struct Tls {
    files: TlsFiles,
    loaded: Mutex<[Vec<u8>; 2]>,
    config: ArcSwap<ServerConfig>,
}

impl Tls {
    pub fn load(files: TlsFiles) -> Result<Self> {
        let content = files.read()?;
        Ok(Self { config: ArcSwap::from_pointee(files.parse(&content)?), loaded: Mutex::new(content), files })
    }

    pub fn acceptor(&self) -> TlsAcceptor {
        self.config.load_full().into()
    }

    /// Takes up the files if they have changed. After an error the last good pair stays in use.
    pub fn refresh(&self) -> Result<()> {
        let content = self.files.read()?;
        let mut loaded = self.loaded.lock();
        if content != *loaded {
            self.config.store(Arc::new(self.files.parse(&content)?));
            *loaded = content;
            tracing::info!("the TLS certificate was reloaded");
        }
        Ok(())
    }
}

impl TlsFiles {
    fn read(&self) -> Result<[Vec<u8>; 2]> {
        Ok([config::read(&self.certificate)?, config::read(&self.key)?])
    }

    fn parse(&self, [certificate, key]: &[Vec<u8>; 2]) -> Result<ServerConfig> {
        let certificate_path = self.certificate.display();
        let key_path = self.key.display();
        let chain: Vec<_> = CertificateDer::pem_slice_iter(certificate).collect::<Result<_, _>>().unwrap_or_default();
        ensure!(!chain.is_empty(), "{certificate_path} holds no PEM certificate");
        let key =
            PrivateKeyDer::from_pem_slice(key).ok().with_context(|| format!("{key_path} holds no PEM private key"))?;
        let builder = ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
        let config = builder.with_no_client_auth().with_single_cert(chain, key);
        let mut config = config.with_context(|| format!("{key_path} does not go with {certificate_path}"))?;
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        Ok(config)
    }
}
