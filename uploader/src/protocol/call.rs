//! An authenticated request, as its handler sees it.

use http::StatusCode;
use stowage_crds::settings::{ServerEncryption, StorageClass};
use tokio::sync::SemaphorePermit;

use super::dialect::Dialect;
use super::fields::Fields;
use super::head::Head;
use super::payload::Payload;
use super::reply::Reply;
use super::xml::{Element, Writer};
use super::{Endpoint, digests, text};
use crate::bucket::{Address, Announced, Bucket, Digester, Source as _};
use crate::error::{Code, Result};
use crate::store::encryption::Keeper;
use crate::store::records::{Attributes, NULL_VERSION, Version};

/// For settings, ACLs and tags.
const SMALL_DOCUMENT: usize = 64 * 1024;
/// For lists of keys or parts.
const LARGE_DOCUMENT: usize = 4 << 20;

pub struct Call<'a> {
    pub endpoint: &'a Endpoint,
    pub head: &'a Head,
    pub dialect: Dialect,
    pub fields: Fields,
    pub payload: &'a mut Payload,
}

impl Call<'_> {
    pub fn address(&self) -> Result<Address> {
        let version = self.head.param("versionId");
        Code::InvalidArgument.unless(version != Some(""), "versionId must not be empty.")?;
        Ok(Address { key: self.head.key.clone(), version: version.map(str::to_owned) })
    }

    /// What the request says of the object bytes in its body.
    pub fn announced(&self) -> Result<Announced> {
        let has_length =
            ["content-length", "transfer-encoding"].iter().any(|name| self.head.headers.contains_key(*name));
        Code::MissingContentLength.unless(has_length, "An upload needs Content-Length or chunked encoding.")?;
        digests::announced(&self.fields, self.payload.size)
    }

    pub async fn document(&mut self, root: &str) -> Result<Element> {
        self.optional_document(root)
            .await?
            .ok_or_else(|| Code::MissingRequestBodyError.because("The request needs an XML body."))
    }

    pub async fn optional_document(&mut self, root: &str) -> Result<Option<Element>> {
        let announced = digests::announced(&self.fields, None)?;
        self.read_document(root, SMALL_DOCUMENT, &announced, None).await
    }

    /// Reads a list of keys or parts. Check the caller's permission first, since this takes shared memory.
    pub async fn large_document(&mut self, root: &str, announced: &Announced) -> Result<Element> {
        let document = self.read_document(root, LARGE_DOCUMENT, announced, Some(&self.endpoint.documents)).await?;
        document.ok_or_else(|| {
            self.dialect
                .pick(Code::MissingRequestBodyError, Code::MalformedXml)
                .because("The request needs an XML body.")
        })
    }

    async fn read_document(
        &mut self,
        root: &str,
        limit: usize,
        announced: &Announced,
        budget: Option<&tokio::sync::Semaphore>,
    ) -> Result<Option<Element>> {
        let too_large =
            || Code::DocumentTooLarge.because(format!("This request's XML may have at most {limit} bytes."));
        if self.payload.size.is_some_and(|size| size > limit as u64) {
            return Err(too_large());
        }
        let (mut bytes, mut permits) = (Vec::new(), Vec::new());
        let read = async {
            while let Some(data) = self.payload.next().await? {
                let length = u32::try_from(data.len())
                    .ok()
                    .filter(|_| bytes.len() + data.len() <= limit)
                    .ok_or_else(too_large)?;
                let permit = budget.map(|budget| budget.try_acquire_many(length)).transpose();
                match (
                    permit.map_err(|_| Code::SlowDown.because("Too many large requests are under way. Try again."))?,
                    permits.first_mut(),
                ) {
                    (Some(permit), Some(held)) => SemaphorePermit::merge(held, permit),
                    (permit, _) => permits.extend(permit),
                }
                bytes.extend_from_slice(&data);
            }
            Ok(())
        };
        self.endpoint.in_time(read).await?;
        let mut digester = Digester::new(announced, None);
        digester.update(&bytes);
        digester.finish(&self.payload.trailing()?)?;
        (!bytes.is_empty()).then(|| Element::parse(&bytes, root)).transpose()
    }

    pub fn reply(&self) -> Reply {
        Reply::new(self.dialect)
    }

    pub fn no_content(&self) -> Reply {
        self.reply().status(StatusCode::NO_CONTENT)
    }

    /// A reply that holds the document that `fill` writes.
    pub fn xml(&self, root: &'static str, fill: impl FnOnce(&mut Writer) -> &mut Writer) -> Reply {
        let native = format!("http://{}/doc/2015-06-30/", self.head.host_name());
        let mut xml = Writer::new(root, Some(self.dialect.pick(&native, "http://s3.amazonaws.com/doc/2006-03-01/")));
        fill(&mut xml);
        self.reply().xml(xml)
    }

    /// An object's URL, in the addressing style of the request.
    pub fn object_url(&self, key: &str) -> String {
        let forwarded_tls = self.head.header("x-forwarded-proto").is_some_and(|scheme| scheme.starts_with("https"));
        let scheme = if self.endpoint.settings.tls || forwarded_tls { "https" } else { "http" };
        let bucket = if self.head.virtual_host { String::new() } else { format!("/{}", self.head.bucket) };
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

impl Endpoint {
    /// A place among the uploads in flight, for as long as it is held.
    pub(super) fn upload_slot(&self) -> Result<SemaphorePermit<'_>> {
        self.uploads.try_acquire().map_err(|_| Code::SlowDown.because("Too many uploads are under way. Try again."))
    }

    /// Bounds the reading of something small, which a client could otherwise trickle for ever.
    pub(super) async fn in_time<T>(&self, read: impl Future<Output = Result<T>>) -> Result<T> {
        let outcome = tokio::time::timeout(2 * self.settings.idle_timeout, read).await;
        outcome.unwrap_or_else(|_| Err(Code::RequestTimeout.because("The request took too long to arrive.")))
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
