//! Listing objects, versions and multipart uploads.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine as _};

use super::multipart::describe_upload;
use super::paging::{Spelling, page_size};
use crate::bucket::Bucket;
use crate::bucket::operations::{self, Keyed, ListQuery, Page};
use crate::error::{Code, Result};
use crate::model::{NULL_VERSION, Place, Shape, Version};
use crate::protocol::call::Call;
use crate::protocol::cost;
use crate::protocol::options::digests::quoted;
use crate::protocol::options::grants;
use crate::protocol::request::head::MOST_KEY_BYTES;
use crate::protocol::response::{Reply, long_answer};
use crate::protocol::wire::xml::Writer;
use crate::protocol::wire::{Dialect, dates, text};

fn query(call: &Call, size: &str, key_marker: &str, id_marker: Option<&str>) -> Result<ListQuery> {
    let text = |name| call.head.param(name).unwrap_or_default().to_owned();
    let after_key = text(key_marker);
    let after_id = id_marker.map(text).filter(|id| !id.is_empty());
    let is_id = |id: &String| id == NULL_VERSION || Place::of_id(id).is_some();
    Code::InvalidArgument.unless(after_id.iter().all(is_id), "The id marker is not one that this server gave out.")?;
    Ok(ListQuery {
        prefix: text("prefix"),
        delimiter: text("delimiter"),
        after_key,
        after_id,
        limit: page_size(call, size)?,
    })
}

/// What all three listings say about the page as a whole.
fn summary<'a, T>(xml: &'a mut Writer, keys: Spelling, query: &ListQuery, page: &Page<T>) -> &'a mut Writer {
    keys.announce(xml)
        .text_if("Delimiter", Some(keys.spell(&query.delimiter)).filter(|delimiter| !delimiter.is_empty()));
    xml.text("IsTruncated", page.next.is_some())
}

/// Reads a page in the caller's turn, and with room for the longest keys, which is given back where they are shorter.
async fn read<T: Keyed>(call: &Call<'_>, limit: usize, list: impl Future<Output = Result<Page<T>>>) -> Result<Page<T>> {
    let _turn = call.account.turn().await?;
    let most = (limit + 1) * (cost::PER_ENTRY + MOST_KEY_BYTES);
    call.account.hold(most + (limit * 16 * cost::PER_ENTRY).min(long_answer::BUFFER)).await?;
    let page = list.await?;
    call.account.release(most.saturating_sub(memory(&page)));
    Ok(page)
}

fn memory(page: &Page<impl Keyed>) -> usize {
    let keys = page.entries.iter().map(Keyed::key).chain(page.prefixes.iter().map(String::as_str));
    keys.map(|key| cost::PER_ENTRY + key.len()).sum()
}

/// Ends the document `xml` with the page's entries, each by `write`, and its common prefixes.
async fn answer<T: Keyed + Send + Sync + 'static>(
    call: &Call<'_>,
    xml: Writer,
    keys: Spelling,
    page: Page<T>,
    write: impl for<'a> Fn(&'a mut Writer, &T) -> &'a mut Writer + Send + Sync + 'static,
) -> Reply {
    let (count, held) = (page.entries.len() + page.prefixes.len(), memory(&page));
    let write = move |xml: &mut Writer, index: usize| {
        match index.checked_sub(page.entries.len()) {
            None => write(xml, &page.entries[index]),
            Some(index) => xml.element("CommonPrefixes", |xml| xml.text("Prefix", keys.spell(&page.prefixes[index]))),
        };
    };
    call.reply().xml_entries(xml, count, held, write).await
}

/// What each entry of a listing shows.
#[derive(Clone, Copy)]
struct Details {
    dialect: Dialect,
    owner: bool,
    restore: bool,
}

impl Details {
    fn of(call: &Call, owner: bool) -> Result<Self> {
        let known = |_, names: &str| names.split(',').all(|name| name.trim() == "RestoreStatus").then_some(());
        let restore = call.fields.parse("optional-object-attributes", "the only one is RestoreStatus", known)?;
        Ok(Self { dialect: call.dialect, owner, restore: restore.is_some() })
    }
}

fn entry<'a>(xml: &'a mut Writer, version: &Version, details: Details) -> &'a mut Writer {
    let dialect = details.dialect;
    xml.text("LastModified", dates::to_listed(version.modified));
    if let Some(object) = &version.object {
        xml.text("ETag", quoted(&object.digests.etag)).text("Size", object.size);
        xml.text("StorageClass", dialect.class_name(object.attributes.class));
        xml.text_if("Type", matches!(object.shape, Shape::Appendable { .. }).then_some("Appendable"));
        xml.each("RestoreStatus", object.attributes.restored().filter(|_| details.restore), |xml, until| {
            xml.text("IsRestoreInProgress", false).text("RestoreExpiryDate", until)
        });
    }
    xml.each("Owner", details.owner.then_some(&version.owner), |xml, owner| grants::account(xml, dialect, owner))
}

pub async fn objects(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let kind = call.head.option("list-type");
    Code::InvalidArgument.unless(matches!(kind, None | Some("1" | "2")), "list-type must be 2, or left out.")?;
    let v2 = kind == Some("2");
    let keys = Spelling::of(&call)?;
    let mut query = query(&call, "max-keys", if v2 { "start-after" } else { "marker" }, None)?;
    let token = call.head.param("continuation-token").filter(|_| v2);
    if let Some(token) = token.filter(|token| !token.is_empty()) {
        let key = text::decode_base64_text(token);
        query.after_key = key.ok_or_else(|| Code::InvalidArgument.because("The continuation token is not valid."))?;
    }
    let page = read(&call, query.limit, operations::list_objects(bucket, query.clone())).await?;

    let next = page.next.as_ref().map(|(key, _)| key);
    let with_owner = !v2 || call.head.param("fetch-owner").is_some_and(|flag| flag.eq_ignore_ascii_case("true"));
    let details = Details::of(&call, with_owner)?;
    let prefix = if v2 || call.dialect == Dialect::Obs { keys.spell(&query.prefix) } else { keys.spare(&query.prefix) };
    let mut xml = call.writer("ListBucketResult");
    xml.text("Name", &bucket.record.name).text("Prefix", prefix).text("MaxKeys", query.limit);
    if v2 {
        xml.text("KeyCount", page.entries.len() + page.prefixes.len()).text_if("ContinuationToken", token);
        xml.text_if("NextContinuationToken", next.map(|key| BASE64_URL_SAFE_NO_PAD.encode(key)));
        xml.text_if("StartAfter", call.head.param("start-after").map(|key| keys.spell(key)));
    } else {
        xml.text("Marker", keys.spell(&query.after_key)).text_if("NextMarker", next.map(|key| keys.spell(key)));
    }
    summary(&mut xml, keys, &query, &page);
    Ok(answer(&call, xml, keys, page, move |xml, version| {
        xml.element("Contents", |xml| entry(xml.text("Key", keys.spell(&version.key)), version, details))
    })
    .await)
}

/// The markers of a listing that has several entries for a key. `kind` is `VersionId` or `UploadId`.
fn markers<'a, T>(
    xml: &'a mut Writer,
    kind: &str,
    keys: Spelling,
    query: &ListQuery,
    page: &Page<T>,
) -> &'a mut Writer {
    xml.text("Prefix", keys.spell(&query.prefix)).text("KeyMarker", keys.spell(&query.after_key));
    xml.text(&format!("{kind}Marker"), query.after_id.as_deref().unwrap_or_default());
    if let Some((key, id)) = &page.next {
        xml.text("NextKeyMarker", keys.spell(key)).text_if(&format!("Next{kind}Marker"), id.as_ref());
    }
    summary(xml, keys, query, page)
}

pub async fn versions(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let (keys, query) = (Spelling::of(&call)?, query(&call, "max-keys", "key-marker", Some("version-id-marker"))?);
    let has_key = query.after_id.is_none() || !query.after_key.is_empty();
    Code::InvalidArgument.unless(has_key, "version-id-marker needs a key-marker.")?;
    let details = Details::of(&call, true)?;
    let page = read(&call, query.limit, operations::list_versions(bucket, query.clone())).await?;
    let mut xml = call.writer("ListVersionsResult");
    markers(xml.text("Name", &bucket.record.name).text("MaxKeys", query.limit), "VersionId", keys, &query, &page);
    Ok(answer(&call, xml, keys, page, move |xml, (version, newest)| {
        xml.element(if version.object.is_some() { "Version" } else { "DeleteMarker" }, |xml| {
            xml.text("Key", keys.spell(&version.key)).text("VersionId", &version.id).text("IsLatest", newest);
            entry(xml, version, details)
        })
    })
    .await)
}

pub async fn uploads(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let keys = Spelling::of(&call)?;
    let query = query(&call, "max-uploads", "key-marker", Some("upload-id-marker"))?;
    let page = read(&call, query.limit, operations::list_uploads(bucket, query.clone())).await?;
    let (mut xml, dialect) = (call.writer("ListMultipartUploadsResult"), call.dialect);
    markers(xml.text("Bucket", &bucket.record.name).text("MaxUploads", query.limit), "UploadId", keys, &query, &page);
    Ok(answer(&call, xml, keys, page, move |xml, upload| {
        xml.element("Upload", |xml| {
            xml.text("Key", keys.spell(&upload.key)).text("UploadId", &upload.id);
            xml.text("Initiated", dates::to_listed(upload.initiated));
            describe_upload(xml, dialect, upload)
        })
    })
    .await)
}
