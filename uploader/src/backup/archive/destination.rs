//! The prefix in an S3 or OBS store, as plain named bytes.

use std::error::Error;
use std::ops::Range;
use std::time::Duration;

use anyhow::{Result, anyhow};
use futures_util::{Stream, StreamExt as _, TryStreamExt as _};
use object_store::aws::{AmazonS3, AmazonS3Builder, Checksum};
use object_store::client::HttpError;
use object_store::path::Path;
use object_store::{BackoffConfig, GetOptions, ObjectStore as _, ObjectStoreExt as _, RetryConfig};
use stowage_crds::backup::Backup;

use super::client::Client;

/// For a passing fault. Callers wait out an outage themselves, and say so.
const RETRIES: usize = 3;

/// The store answers, but a piece of the backup is not as it was written.
#[derive(Debug, thiserror::Error)]
pub enum Unusable {
    #[error("the backup's piece {0} is missing")]
    Missing(String),
    #[error("the backup's piece {0} has been altered")]
    Altered(String),
}

pub struct Fetched {
    pub bytes: Vec<u8>,
    /// Since it was written, by the store's own clock.
    pub age: Option<Duration>,
}

pub struct Destination {
    store: AmazonS3,
    client: Client,
    folder: String,
    pub address: String,
}

impl Destination {
    pub fn new(backup: &Backup) -> Result<Self> {
        let client = Client::new(&backup.endpoint, backup.ca.as_deref())?;
        let mut endpoint = backup.endpoint.trim_end_matches('/').to_owned();
        if backup.virtual_hosted {
            endpoint = endpoint.replacen("://", &format!("://{}.", backup.bucket), 1);
        }
        let backoff = BackoffConfig { max_backoff: Duration::from_millis(500), ..BackoffConfig::default() };
        let store = AmazonS3Builder::new()
            .with_endpoint(endpoint)
            .with_allow_http(true)
            .with_virtual_hosted_style_request(backup.virtual_hosted)
            .with_region(backup.region.as_deref().unwrap_or("us-east-1"))
            .with_bucket_name(&backup.bucket)
            .with_access_key_id(&backup.access_key_id)
            .with_secret_access_key(backup.secret_access_key.expose())
            // A bucket with object lock takes nothing without a checksum. SHA-256 would cost more than sealing does.
            .with_checksum_algorithm(Checksum::CRC64NVME)
            .with_unsigned_payload(true)
            .with_disable_bulk_delete(true)
            .with_retry(RetryConfig { backoff, max_retries: RETRIES, retry_timeout: Duration::from_secs(10) })
            .with_http_connector(client.clone())
            .build()?;
        let folder = if backup.folder().is_empty() { String::new() } else { format!("{}/", backup.folder()) };
        Ok(Self { store, client, folder, address: backup.address() })
    }

    fn path(&self, name: &str) -> Path {
        Path::from(format!("{}{name}", self.folder))
    }

    pub(super) async fn put(&self, name: &str, parts: Vec<impl Into<bytes::Bytes>>) -> Result<()> {
        let payload = parts.into_iter().map(Into::<bytes::Bytes>::into).collect();
        self.store.put(&self.path(name), payload).await.map(drop).map_err(|error| self.explain("write to", &error))
    }

    pub(super) async fn get(&self, name: &str, range: Option<Range<u64>>) -> Result<Option<Fetched>> {
        let fetch = async {
            let answer = self.store.get_opts(&self.path(name), GetOptions::new().with_range(range)).await?;
            // A store that gives no time is taken to have written it in 1970.
            let written = Some(answer.meta.last_modified.timestamp_millis()).filter(|written| *written > 0);
            let age =
                self.client.clock.lock().zip(written).and_then(|(now, written)| (now.0 - written).try_into().ok());
            Ok(Fetched { bytes: answer.bytes().await?.into(), age: age.map(Duration::from_millis) })
        };
        self.unless_absent("read", fetch.await)
    }

    pub(super) async fn has(&self, name: &str) -> Result<bool> {
        Ok(self.length(name).await?.is_some())
    }

    pub(super) async fn length(&self, name: &str) -> Result<Option<u64>> {
        Ok(self.unless_absent("read", self.store.head(&self.path(name)).await)?.map(|found| found.size))
    }

    pub(super) async fn delete(&self, name: &str) -> Result<()> {
        self.unless_absent("delete from", self.store.delete(&self.path(name)).await).map(drop)
    }

    /// The names in a folder, in order, that come after `after`.
    pub(super) fn list(
        &self,
        folder: &str,
        after: Option<&str>,
    ) -> impl Stream<Item = Result<String>> + Send + Unpin + use<'_> {
        let listing = match after {
            Some(after) => self.store.list_with_offset(Some(&self.path(folder)), &self.path(after)),
            None => self.store.list(Some(&self.path(folder))),
        };
        let name = |path: &Path| path.as_ref().strip_prefix(&self.folder).unwrap_or_default().to_owned();
        listing
            .map_ok(move |entry| name(&entry.location))
            .map(|entry| entry.map_err(|error| self.explain("list", &error)))
    }

    fn unless_absent<T>(&self, verb: &str, outcome: object_store::Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error @ object_store::Error::NotFound { .. }) if !cause(&error).contains("NoSuchBucket") => Ok(None),
            outcome => outcome.map(Some).map_err(|error| self.explain(verb, &error)),
        }
    }

    fn explain(&self, verb: &str, error: &object_store::Error) -> anyhow::Error {
        anyhow!("cannot {verb} {}: {}", self.address, cause(error))
    }
}

/// The same words for the same fault. A refusal's whole answer may repeat the signature.
fn cause(error: &object_store::Error) -> String {
    let chain = || std::iter::successors(Some(error as &(dyn Error + 'static)), |&error| error.source());
    let refusal = chain().find_map(|error| error.downcast_ref::<object_store::RetryError>());
    if let Some((status, body)) = refusal.and_then(|refusal| Some((refusal.status()?, refusal.body()))) {
        let code = body.and_then(|body| body.split_once("<Code>")?.1.split_once('<')).map(|(code, _)| code);
        let code = code.filter(|code| code.len() < 64).map(|code| format!(", {}", code.escape_debug()));
        return format!("the store answered {status}{}", code.unwrap_or_default());
    }
    let failure = chain().find_map(|error| error.downcast_ref::<HttpError>()?.source());
    failure.or(chain().last()).map(ToString::to_string).unwrap_or_default()
}
