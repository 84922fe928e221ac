//! An authenticated request, as its handler sees it.

use http::StatusCode;
use stowage_crds::settings::{ServerEncryption, StorageClass};

use super::dialect::Dialect;
use super::fields::Fields;
use super::head::Head;
use super::operation::Operation;
use super::options::Screen;
use super::payload::Payload;
use super::reply::Reply;
use super::xml::Writer;
use super::{Endpoint, Trace, digests, text};
use crate::bucket::{Address, Announced, Bucket};
use crate::budget::Account;
use crate::error::{Code, Result};
use crate::store::encryption::Keeper;
use crate::store::records::{Attributes, NULL_VERSION, Version};

pub struct Call<'a> {
    pub endpoint: &'a Endpoint,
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
        let scheme = if self.endpoint.settings.tls || forwarded_tls { "https" } else { "http" };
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
        self.dialect.master_key_id(&self.endpoint.settings.region, &bucket.record.owner, name)
    }
}

impl Reply {
    /// Names the version, unless the bucket has never had versioning.
    pub fn version(&mut self, bucket: &Bucket, version: &Version) -> &mut Self {
        self.own_if("version-id", version_id(bucket, version))
    }
}

pub fn version_id<'a>(bucket: &Bucket, version: &'a Version) -> Option<&'a str> {
    (bucket.record.has_versions() || version.id != NULL_VERSION).then_some(&version.id)
}
