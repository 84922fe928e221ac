//! Multipart uploads.

use stowage_crds::policy::Action;

use super::callback;
use super::paging::{Spelling, page_size};
use crate::bucket::operations::{self, Completion, ListedPart, MOST_PARTS};
use crate::bucket::{Announced, Bucket};
use crate::digest::{Algorithm, Plan};
use crate::error::{Code, Result};
use crate::model::{Upload, Version, lifecycle};
use crate::protocol::body::{Limit, Paced};
use crate::protocol::call::Call;
use crate::protocol::cost;
use crate::protocol::options::digests::{self, quoted};
use crate::protocol::options::{self, grants};
use crate::protocol::response::Reply;
use crate::protocol::wire::xml::{Element, Writer, malformed};
use crate::protocol::wire::{Dialect, dates, text};

/// A longer list of parts is read only for an upload that exists.
const SHORT_LIST: u64 = 8 * 1024;

pub async fn upload(call: &Call<'_>, bucket: &Bucket, action: Action) -> Result<Upload> {
    let upload =
        operations::open_upload(bucket, action, &call.head.key, call.head.param("uploadId").unwrap_or_default())
            .await?;
    call.account.try_hold(cost::of_attributes(&upload.attributes)).map(|()| upload)
}

pub fn part_number(call: &Call) -> Result<u16> {
    let number =
        call.head.param("partNumber").and_then(text::number).filter(|number| (1..=MOST_PARTS).contains(number));
    number.ok_or_else(|| Code::InvalidArgument.because("partNumber must be from 1 to 10000."))
}

pub async fn begin(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    bucket.access().check_may_upload(&call.head.key)?;
    let request = options::new_object(call.head.key.clone(), &call.fields, call.dialect)?;
    let key = Spelling::of(&call)?;
    let upload = operations::begin_upload(bucket, request, checksum_plan(&call)?).await?;

    let mut reply = call.xml("InitiateMultipartUploadResult", |xml| {
        key.announce(xml)
            .text("Bucket", &bucket.record.name)
            .text("Key", key.spell(&upload.key))
            .text("UploadId", &upload.id)
    });
    call.describe_encryption(describe_abort(&mut reply, bucket, &upload), bucket, &upload.attributes);
    reply.own_if("checksum-algorithm", upload.checksum.map(|plan| plan.algorithm.name()));
    reply.own_if("checksum-type", upload.checksum.map(|plan| digests::type_name(plan.composite)));
    Ok(reply)
}

/// Tells when a lifecycle rule ends the upload.
fn describe_abort<'a>(reply: &'a mut Reply, bucket: &Bucket, upload: &Upload) -> &'a mut Reply {
    let Some(due) = lifecycle::abort_of(&bucket.record.settings.lifecycle, upload) else { return reply };
    reply.own("abort-date", due.at.http_date()).own("abort-rule-id", text::encode_component(due.rule).to_string())
}

fn is_composite(call: &Call) -> Result<Option<bool>> {
    let parse = |_, name: &str| [true, false].into_iter().find(|composite| digests::type_name(*composite) == name);
    call.fields.parse("checksum-type", "write COMPOSITE or FULL_OBJECT", parse)
}

fn checksum_plan(call: &Call) -> Result<Option<Plan>> {
    let composite = is_composite(call)?;
    let Some(algorithm) = digests::algorithm(&call.fields)? else {
        return Code::InvalidRequest
            .unless(composite.is_none(), "A checksum type needs a checksum algorithm.")
            .map(|()| None);
    };
    let composite = composite.unwrap_or(algorithm != Algorithm::Crc64Nvme);
    Code::InvalidRequest.unless(composite || algorithm.combines(), "Only a CRC can cover a whole multipart object.")?;
    Ok(Some(Plan { algorithm, composite }))
}

pub async fn put_part(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let number = part_number(&call)?;
    let upload = upload(&call, bucket, Action::PutObject).await?;
    let announced = call.announced()?;
    let repeated = options::repeated(&call.fields, call.dialect)?;
    let mut body = Paced::new(&mut *call.payload, Limit::of(&call.fields)?);
    call.account.begin_upload(cost::of_upload(announced.size)).await?;
    let part = operations::put_part(bucket, &upload, number, repeated, announced, &mut body).await?;

    let mut reply = call.reply();
    call.describe_encryption(reply.digests(&part.digests), bucket, &upload.attributes);
    Ok(reply)
}

pub async fn complete(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    bucket.access().check_might_upload(Action::PutObject, &call.head.key)?;
    let key = Spelling::of(&call)?;
    let id = call.head.param("uploadId").unwrap_or_default();
    let callback = callback::in_headers(&call, bucket)?;
    // The checksum options here are the object's. Only Content-MD5 is the document's.
    let announced = Announced { md5: digests::md5(&call.fields)?, ..Announced::default() };
    if call.payload.size.is_none_or(|size| size > SHORT_LIST) {
        operations::check_completable(bucket, &call.head.key, id).await?;
    }
    let document = call.large_document("CompleteMultipartUpload", MOST_PARTS.into(), &announced).await?;
    let completion = Completion {
        parts: document.all("Part").map(listed_part).collect::<Result<_>>()?,
        size: call.fields.parse("mp-object-size", "give a number of bytes", |_, size| text::number(size))?,
        crc64: digests::crc64(&call.fields)?,
        checksum: digests::checksum(&call.fields)?,
        composite: is_composite(&call)?,
        options: options::repeated(&call.fields, call.dialect)?,
    };
    drop(document);
    if completion.parts.is_empty() {
        return Err(malformed("it lists no parts"));
    }
    let published = operations::complete_upload(bucket, &call.head.key, id, completion).await?;
    let reply = completed(&call, bucket, key, &published.version)?;
    match callback {
        Some(callback) => callback::relay(&mut call, bucket, &callback, &published, reply).await,
        None => Ok(reply),
    }
}

fn listed_part(part: &Element) -> Result<ListedPart> {
    let number = part.required("PartNumber")?.parse_text(text::number::<u32>)?;
    let mut checksum = None;
    for algorithm in Algorithm::ALL {
        checksum = checksum.or(part.parsed(&digests::element_name(algorithm), |text| digests::parse(algorithm, text))?);
    }
    let number =
        number.try_into().map_err(|_| Code::InvalidPart.because(format!("Part {number} was not uploaded.")))?;
    Ok(ListedPart { number, etag: part.required("ETag")?.text.trim().to_owned(), checksum })
}

fn completed(call: &Call, bucket: &Bucket, key: Spelling, version: &Version) -> Result<Reply> {
    let digests = &version.object()?.digests;
    let mut reply = call.xml("CompleteMultipartUploadResult", |xml| {
        key.announce(xml).text("Location", call.object_url(&version.key)).text("Bucket", &bucket.record.name);
        xml.text("Key", key.spell(&version.key)).text("ETag", quoted(&digests.etag));
        digests::write(xml, digests.checksum.as_ref());
        xml.text_if("ChecksumType", digests.checksum.as_ref().map(digests::type_of))
    });
    call.describe_storage(reply.crc64(digests), bucket, version)?;
    Ok(reply)
}

pub async fn abort(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    operations::abort_upload(bucket, upload(&call, bucket, Action::AbortMultipartUpload).await?).await?;
    Ok(call.no_content())
}

pub async fn list_parts(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let upload = upload(&call, bucket, Action::ListMultipartUploadParts).await?;
    let key = Spelling::of(&call)?;
    let after = call.head.numeric_param::<u32>("part-number-marker")?.unwrap_or(0);
    let limit = page_size(&call, "max-parts")?;
    call.account.hold(limit * cost::PER_ENTRY).await?;
    let mut parts = operations::parts(bucket, &upload, after.try_into().unwrap_or(MOST_PARTS), limit + 1).await?;
    let truncated = parts.len() > limit;
    parts.truncate(limit);

    let mut reply = call.xml("ListPartsResult", |xml| {
        key.announce(xml)
            .text("Bucket", &bucket.record.name)
            .text("Key", key.spell(&upload.key))
            .text("UploadId", &upload.id);
        describe_upload(xml, call.dialect, &upload).text("PartNumberMarker", after);
        xml.text("NextPartNumberMarker", parts.last().map_or(after, |part| part.number.into()));
        xml.text("MaxParts", limit).text("IsTruncated", truncated);
        xml.each(
            "Part",
            parts.iter().filter_map(|segment| Some((segment, segment.part.as_ref()?))),
            |xml, (segment, part)| {
                xml.text("PartNumber", segment.number)
                    .text("LastModified", dates::to_listed(part.modified))
                    .text("ETag", quoted(&part.digests.etag));
                xml.text("Size", segment.size);
                digests::write(xml, part.digests.checksum.as_ref())
            },
        )
    });
    describe_abort(&mut reply, bucket, &upload);
    Ok(reply)
}

pub fn describe_upload<'a>(xml: &'a mut Writer, dialect: Dialect, upload: &Upload) -> &'a mut Writer {
    for role in ["Initiator", "Owner"] {
        xml.element(role, |xml| grants::account(xml, dialect, &upload.owner));
    }
    xml.text("StorageClass", dialect.class_name(upload.attributes.class));
    xml.text_if("ChecksumAlgorithm", upload.checksum.map(|plan| plan.algorithm.name()));
    xml.text_if("ChecksumType", upload.checksum.map(|plan| digests::type_name(plan.composite)))
}
