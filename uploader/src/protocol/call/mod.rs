//! An authenticated request, as its handler sees it.

mod document;

use std::sync::Arc;

use http::StatusCode;
use prometheus_client::metrics::counter::Counter;
use stowage_crds::settings::{ServerEncryption, StorageClass};

use super::body::Payload;
use super::options::{Screen, digests};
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
use crate::model::{Attributes, Version};

pub struct Call<'a> {
    pub buckets: &'a Arc<Buckets>,
    pub settings: &'a Settings,
    pub damaged_reads: &'a Counter,
    pub head: &'a Head,
    pub operation: Operation,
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

    /// An object's URL, in the addressing style of the request.
    pub fn object_url(&self, key: &str) -> String {
        let forwarded_tls = self.head.header("x-forwarded-proto").is_some_and(|scheme| scheme.starts_with("https"));
        let scheme = if self.settings.tls || forwarded_tls { "https" } else { "http" };
        let bucket = if self.head.host_names_bucket { String::new() } else { format!("/{}", self.head.bucket) };
        format!("{scheme}://{}{bucket}/{}", self.head.host(), text::encode_path(key))
    }

    /// Adds the headers that tell how a version is stored: its id, class, expiry and encryption.
    pub fn describe_storage(&self, reply: &mut Reply, bucket: &Bucket, version: &Version) -> Result<()> {
        let attributes = &version.object()?.attributes;
        let class = Some(attributes.class).filter(|class| *class != StorageClass::Standard);
        reply.version(bucket, version).own_if("storage-class", class.map(|class| self.dialect.class_name(class)));
        reply.own_if("expiration", version.expires().map(|date| format!("expiry-date=\"{}\"", date.http_date())));
        self.describe_encryption(reply, bucket, attributes);
        Ok(())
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
