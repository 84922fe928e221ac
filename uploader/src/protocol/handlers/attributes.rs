//! An object's attributes: its size, class, checksums and parts, without its bytes.

use std::ops::Range;

use stowage_crds::policy::Action;

use super::download::open;
use crate::bucket::operations::MOST_PARTS;
use crate::bucket::{Ask, Bucket};
use crate::error::{Code, Result};
use crate::model::{Extent, Placed, Shape, Version};
use crate::protocol::call::Call;
use crate::protocol::cost;
use crate::protocol::options::digests;
use crate::protocol::response::Reply;
use crate::protocol::wire::text;

const KNOWN: [&str; 5] = ["ETag", "Checksum", "ObjectParts", "StorageClass", "ObjectSize"];

struct Query {
    wanted: Vec<&'static str>,
    after: u32,
    limit: u32,
}

impl Query {
    fn read(call: &Call) -> Result<Self> {
        let names =
            |_, list: &str| list.split(',').map(|name| KNOWN.into_iter().find(|known| *known == name.trim())).collect();
        let wanted = call.fields.parse("object-attributes", &format!("choose among {}", KNOWN.join(", ")), names)?;
        let wanted = wanted
            .ok_or_else(|| Code::InvalidArgument.because("Name the attributes to return in object-attributes."))?;
        let number = |name| call.fields.parse(name, "give a whole number", |_, value| text::number::<u32>(value));
        let after = number("part-number-marker")?.unwrap_or(0);
        Ok(Self { wanted, after, limit: number("max-parts")?.unwrap_or(1000).min(MOST_PARTS.into()) })
    }

    /// How many parts the object has and the indexes of those to list, if it has any and they are wanted.
    fn page(&self, version: &Version) -> Option<(usize, Range<usize>)> {
        let Shape::Multipart { parts, .. } = version.object.as_ref()?.shape else { return None };
        let last = self.after.saturating_add(self.limit).min(parts.into());
        self.wanted.contains(&"ObjectParts").then_some((parts.into(), self.after as usize..last as usize))
    }
}

pub async fn get(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let query = Query::read(&call);
    let needed = |version: &Version| {
        let page = query.as_ref().ok().and_then(|query| query.page(version));
        page.map_or(Extent::Nothing, |(_, indexes)| Extent::Segments(indexes))
    };
    let address = call.address()?;
    let opened = open(&call, bucket, &address, needed).await?;
    bucket.access().check_not_denied(Ask::at(Action::GetObjectAttributes, &address, Some(&opened.version)))?;
    let (query, version) = (query?, &opened.version);
    let object = opened.version.object()?;
    let page = query.page(version);
    let listed = page.iter().flat_map(|(_, indexes)| indexes.clone()).map(|index| opened.segment(index));
    let listed = listed.collect::<Result<Vec<_>>>()?;
    call.account.try_hold(listed.len() * cost::PER_ENTRY / 2)?;

    let mut reply = call.xml("GetObjectAttributesResponse", |xml| {
        let when = |name| query.wanted.contains(&name);
        xml.text_if("ETag", when("ETag").then_some(&object.digests.etag));
        xml.each("Checksum", object.digests.checksum.as_ref().filter(|_| when("Checksum")), |xml, checksum| {
            digests::write(xml, Some(checksum)).text("ChecksumType", digests::type_of(checksum))
        });
        if let Some((parts, Range { end: last, .. })) = page {
            xml.element("ObjectParts", |xml| {
                xml.text("PartsCount", parts).text("PartNumberMarker", query.after).text("NextPartNumberMarker", last);
                xml.text("MaxParts", query.limit).text("IsTruncated", last < parts);
                xml.each("Part", listed, |xml, Placed { index, segment, .. }| {
                    let checksum = segment.part.as_ref().and_then(|part| part.digests.checksum.as_ref());
                    xml.text("PartNumber", index + 1).text("Size", segment.size);
                    digests::write(xml, checksum.filter(|_| object.digests.checksum.is_some()))
                })
            });
        }
        xml.text_if("StorageClass", when("StorageClass").then(|| call.dialect.class_name(object.attributes.class)));
        xml.text_if("ObjectSize", when("ObjectSize").then_some(object.size))
    });
    reply.version(bucket, version).set("last-modified", version.modified.http_date());
    Ok(reply)
}
