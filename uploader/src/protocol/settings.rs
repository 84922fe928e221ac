//! What the command line says about the protocol.

use std::time::Duration;

use crate::error::{Code, Result};

pub struct Settings {
    /// Names under which `BUCKET.DOMAIN` addresses a bucket.
    pub domains: Vec<String>,
    /// Hosts that never name a bucket.
    pub path_style_hosts: Vec<String>,
    pub region: String,
    pub tls: bool,
    pub idle_timeout: Duration,
}

impl Settings {
    /// Bounds the reading of something small, which a client could otherwise trickle for ever.
    pub(super) async fn in_time<T>(&self, read: impl Future<Output = Result<T>>) -> Result<T> {
        let outcome = tokio::time::timeout(2 * self.idle_timeout, read).await;
        outcome.unwrap_or_else(|_| Err(Code::RequestTimeout.because("The request took too long to arrive.")))
    }
}
