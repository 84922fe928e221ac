//! An object's attributes: its size, class, checksums and parts, without its bytes.

use super::download::open;
use crate::bucket::{Bucket, MOST_PARTS};
use crate::error::{Code, Result};
use crate::protocol::call::Call;
use crate::protocol::reply::Reply;
use crate::protocol::text;
use crate::store::records::Shape;

pub async fn get(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let opened = open(&call, bucket).await?;
    let version = &opened.version;
    let object = opened.version.object()?;
    let known = ["ETag", "Checksum", "ObjectParts", "StorageClass", "ObjectSize"];
    let names =
        |_, list: &str| list.split(',').map(|name| known.into_iter().find(|known| *known == name.trim())).collect();
    let wanted: Option<Vec<_>> =
        call.fields.parse("object-attributes", &format!("choose among {}", known.join(", ")), names)?;
    let wanted =
        wanted.ok_or_else(|| Code::InvalidArgument.because("Name the attributes to return in object-attributes."))?;
    let number = |name| call.fields.parse(name, "give a whole number", |_, value| text::number::<u32>(value));
    let after = number("part-number-marker")?.unwrap_or(0);
    let limit = number("max-parts")?.unwrap_or(1000).min(MOST_PARTS.into());

    let mut reply = call.xml("GetObjectAttributesResponse", |xml| {
        let when = |name| wanted.contains(&name);
        xml.text_if("ETag", when("ETag").then_some(&object.digests.etag));
        xml.each("Checksum", object.digests.checksum.as_ref().filter(|_| when("Checksum")), |xml, checksum| {
            xml.checksum(Some(checksum)).text("ChecksumType", checksum.wire_type())
        });
        if let (Shape::Multipart { parts, .. }, true) = (&object.shape, when("ObjectParts")) {
            let last = after.saturating_add(limit).min(u32::from(*parts));
            let page = (1..).zip(&opened.content.segments).filter(|(number, _)| after < *number && *number <= last);
            xml.element("ObjectParts", |xml| {
                xml.text("PartsCount", parts).text("PartNumberMarker", after).text("NextPartNumberMarker", last);
                xml.text("MaxParts", limit).text("IsTruncated", last < u32::from(*parts));
                xml.each("Part", page, |xml, (number, segment)| {
                    let checksum = segment.part.as_ref().and_then(|part| part.digests.checksum.as_ref());
                    xml.text("PartNumber", number)
                        .text("Size", segment.size)
                        .checksum(checksum.filter(|_| object.digests.checksum.is_some()))
                })
            });
        }
        xml.text_if("StorageClass", when("StorageClass").then(|| call.dialect.class_name(object.attributes.class)));
        xml.text_if("ObjectSize", when("ObjectSize").then_some(object.size))
    });
    reply.version(bucket, version).set("last-modified", version.modified.http_date());
    Ok(reply)
}
