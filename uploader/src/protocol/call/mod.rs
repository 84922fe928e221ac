//! An authenticated request, as its handler sees it.

mod document;

use std::sync::Arc;

use futures_util::future::BoxFuture;
use http::StatusCode;
use prometheus_client::metrics::counter::Counter;
use stowage_crds::report::BackupReport;
use stowage_crds::settings::{ServerEncryption, StorageClass};

use super::body::Payload;
use super::callbacks::Callbacks;
use super::options::{Arrival, Screen, digests};
use super::request::Operation;
use super::request::fields::Fields;
use super::request::head::Head;
use super::response::Reply;
use super::settings::Settings;
use super::trace::Trace;
use super::wire::xml::Writer;
use super::wire::{Dialect, text};
use crate::bucket::{Address, Announced, Bucket, Buckets};
use crate::budget::Account;
use crate::crypto::Keeper;
use crate::error::{Code, Result};
use crate::model::lifecycle::{Position, Schedule};
use crate::model::{Attributes, Version};

/// Tells how the server's backup stands, if it has one.
pub type AskBackup = Box<dyn Fn() -> BoxFuture<'static, Result<Option<BackupReport>>> + Send + Sync>;

pub struct Call<'a> {
    pub buckets: &'a Arc<Buckets>,
    pub settings: &'a Settings,
    pub backup: &'a AskBackup,
    pub callbacks: &'a Callbacks,
    pub damaged_reads: &'a Counter,
    pub host_id: &'a str,
    pub head: &'a Head,
    pub arrival: Arrival,
    pub operation: Operation,
    /// Whether it is a download that the bucket answers as a website.
    pub is_for_website: bool,
    pub dialect: Dialect,
    /// The options that the operation serves, and no others.
    pub fields: Fields,
    pub payload: &'a mut Payload,
    pub account: &'a Account,
    pub trace: &'a mut Trace,
}

impl Call<'_> {
    pub fn address(&self) -> Result<Address> {
        // A change that was meant for some version must not fall on the newest.
        let is_clear = self.head.param("versionId") != Some("") || self.operation.is_read();
        Code::InvalidArgument.unless(is_clear, "versionId must not be empty.")?;
        Ok(Address { key: self.head.key.clone(), version: self.head.option("versionId").map(str::to_owned) })
    }

    pub fn screen(&mut self) -> Screen<'_> {
        Screen { operation: self.operation, ignored: &mut self.trace.ignored }
    }

    /// What the request says of the object bytes in its body.
    pub fn announced(&self) -> Result<Announced> {
        let has_length =
            ["content-length", "transfer-encoding"].iter().any(|name| self.head.headers.contains_key(*name));
        Code::MissingContentLength.unless(has_length, "An upload needs Content-Length or chunked encoding.")?;
        digests::announced(&self.fields, self.payload.size)
    }

    pub fn reply(&self) -> Reply {
        Reply::new(self.dialect)
    }

    pub fn no_content(&self) -> Reply {
        self.reply().status(StatusCode::NO_CONTENT)
    }

    /// A reply that holds the document that `fill` writes.
    pub fn xml(&self, root: &'static str, fill: impl FnOnce(&mut Writer) -> &mut Writer) -> Reply {
        let mut xml = self.writer(root);
        fill(&mut xml);
        self.reply().xml(xml)
    }

    pub fn writer(&self, root: &'static str) -> Writer {
        let native = format!("http://{}/doc/2015-06-30/", self.head.host_name());
        Writer::new(root, Some(self.dialect.pick(&native, "http://s3.amazonaws.com/doc/2006-03-01/")))
    }

    /// Whether the client was written for OBS. OBS's SDKs are, in either dialect.
    pub fn expects_obs(&self) -> bool {
        self.dialect == Dialect::Obs || self.head.is_from_obs_sdk()
    }

    /// An object's URL, in the addressing style of the request.
    pub fn object_url(&self, key: &str) -> String {
        format!("{}://{}{}/{}", self.scheme(), self.head.host(), self.bucket_path(), text::encode_path(key))
    }

    /// As the client says it, which is good enough for a link that only it gets.
    pub fn scheme(&self) -> &'static str {
        let forwarded_tls = self.head.header("x-forwarded-proto").is_some_and(|scheme| scheme.starts_with("https"));
        if self.settings.tls || forwarded_tls { "https" } else { "http" }
    }

    /// What goes before the slash and the key.
    pub fn bucket_path(&self) -> String {
        if self.head.host_names_bucket { String::new() } else { format!("/{}", self.head.bucket) }
    }

    /// Adds the headers that tell how a version is stored: its id, class, expiry and encryption.
    pub fn describe_storage(&self, reply: &mut Reply, bucket: &Bucket, version: &Version) -> Result<()> {
        let attributes = &version.object()?.attributes;
        let class = Some(attributes.class).filter(|class| *class != StorageClass::Standard);
        reply.version(bucket, version).own_if("storage-class", class.map(|class| self.dialect.class_name(class)));
        reply.own_if("expiration", self.expiration(bucket, version));
        self.describe_encryption(reply, bucket, attributes);
        Ok(())
    }

    /// A rule's is told only of the current version, which one that is asked for by its id may not be.
    fn expiration(&self, bucket: &Bucket, version: &Version) -> Option<String> {
        if let Some(own) = version.expires() {
            return Some(format!(r#"expiry-date="{}""#, own.http_date()));
        }
        let due = Schedule::of(&bucket.record.settings.lifecycle, version, Position::CURRENT).expiry()?;
        let is_current = self.head.option("versionId").is_none() || !bucket.record.has_versions();
        is_current
            .then(|| format!(r#"expiry-date="{}", rule-id="{}""#, due.at.http_date(), text::encode_component(due.rule)))
    }

    pub fn describe_encryption(&self, reply: &mut Reply, bucket: &Bucket, attributes: &Attributes) {
        match attributes.encryption.as_ref().map(|envelope| &envelope.keeper) {
            Some(Keeper::Server { kind, master_key }) => {
                reply.own("server-side-encryption", self.dialect.encryption_name(*kind));
                let id = (*kind == ServerEncryption::Kms).then(|| self.master_key_id(bucket, master_key));
                reply.own_if(self.dialect.master_key_option(), id);
            }
            Some(Keeper::Customer) => {
                let md5 = "server-side-encryption-customer-key-md5";
                reply
                    .own("server-side-encryption-customer-algorithm", "AES256")
                    .own_if(md5, self.fields.option_value(md5));
            }
            None => {}
        }
    }

    pub fn master_key_id(&self, bucket: &Bucket, name: &str) -> String {
        self.dialect.master_key_id(&self.settings.region, &bucket.record.owner, name)
    }
}
