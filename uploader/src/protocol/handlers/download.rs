//! GET and HEAD.

use std::ops::Range;

use http::{Method, StatusCode};
use stowage_crds::policy::Action;

use super::streaming::{Download, Piece};
use crate::bucket::operations::{self, Opened};
use crate::bucket::{Address, Ask, Bucket, ReadCondition};
use crate::error::{Code, Result};
use crate::model::{Extent, Object, Shape, Version};
use crate::protocol::body::Limit;
use crate::protocol::call::Call;
use crate::protocol::cost;
use crate::protocol::options;
use crate::protocol::options::description::STORED_HEADERS;
use crate::protocol::options::digests::{self, quoted};
use crate::protocol::response::Reply;
use crate::protocol::wire::{Dialect, dates, range, retention_mode_name, text};
use crate::time::Millis;

pub async fn get(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let limit = Limit::of(&call.fields)?;
    let address = call.address()?;
    let opened = open_to_send(&call, bucket, &address).await?;
    send(&call, bucket, &address, opened, limit).await
}

pub async fn open_to_send(call: &Call<'_>, bucket: &Bucket, address: &Address) -> Result<Opened> {
    // A request that is to be refused needs nothing. The refusals come when it is sent, in their order.
    open(call, bucket, address, |version| needed(call, version).unwrap_or(Extent::Nothing)).await
}

pub async fn send(
    call: &Call<'_>,
    bucket: &Bucket,
    address: &Address,
    opened: Opened,
    limit: Option<Limit>,
) -> Result<Reply> {
    let version = &opened.version;
    let object = opened.version.object()?;
    let mut reply = call.reply();
    reply.set("etag", quoted(&object.digests.etag)).set("last-modified", version.modified.http_date());
    if !read_condition(|name| call.fields.plain_value(name)).wants(version)? {
        for (name, value) in ["cache-control", "expires"]
            .iter()
            .filter_map(|name| object.attributes.description.headers.get_key_value(*name))
        {
            reply.set(name, value);
        }
        return Ok(reply.status(StatusCode::NOT_MODIFIED));
    }
    describe(call, &mut reply, bucket, address, version)?;
    override_headers(call, &mut reply, bucket)?;

    let pieces = match select(call, &mut reply, &opened)?.as_deref() {
        None => vec![Piece::Stored(0..object.size)],
        Some([range]) => {
            reply.status = StatusCode::PARTIAL_CONTENT;
            reply.set("content-range", content_range(range, object.size));
            vec![Piece::Stored(range.clone())]
        }
        Some(ranges) => multipart_ranges(&mut reply, ranges, object),
    };
    let length: u64 = pieces.iter().map(Piece::length).sum();
    reply.set("content-length", length.to_string());
    if call.head.method == Method::GET {
        opened.check_restored()?;
        let texts = pieces.iter().map(Piece::memory).sum();
        call.account.try_hold(texts)?;
        reply.held = cost::DOWNLOAD + cost::of_opened(&opened) + texts;
        let damaged = call.damaged_reads.clone();
        reply.body = Download::new(opened, pieces, damaged).into_body(length, limit).await?;
    }
    Ok(reply)
}

pub async fn open(
    call: &Call<'_>,
    bucket: &Bucket,
    address: &Address,
    needed: impl Fn(&Version) -> Extent,
) -> Result<Opened> {
    let opened = operations::get(bucket, address, options::customer_key(&call.fields, "")?.as_ref(), needed).await?;
    call.account.try_hold(cost::of_opened(&opened)).map(|()| opened)
}

fn needed(call: &Call, version: &Version) -> Result<Extent> {
    Ok(match asked(call, version)? {
        _ if !read_condition(|name| call.fields.plain_value(name)).wants(version)? => Extent::Nothing,
        Asked::Part { index, .. } => Extent::Segments(index..index + 1),
        _ if call.head.method == Method::HEAD => Extent::Nothing,
        Asked::Ranges(ranges) => Extent::Bytes(ranges),
        Asked::Whole => Extent::All,
    })
}

pub fn read_condition<'a>(value: impl Fn(&str) -> Option<&'a str>) -> ReadCondition {
    ReadCondition {
        if_match: value("if-match").map(str::to_owned),
        if_none_match: value("if-none-match").map(str::to_owned),
        if_modified_since: value("if-modified-since").and_then(dates::read),
        if_unmodified_since: value("if-unmodified-since").and_then(dates::read),
    }
}

fn describe(call: &Call, reply: &mut Reply, bucket: &Bucket, address: &Address, version: &Version) -> Result<()> {
    let Object { attributes, shape, size, .. } = version.object()?;
    call.describe_storage(reply, bucket, version)?;
    reply.description(&attributes.description).set("accept-ranges", "bytes");
    let restore = |until: Millis| format!(r#"ongoing-request="false", expiry-date="{}""#, until.http_date());
    reply.own_if("restore", attributes.restored().map(restore));
    match shape {
        Shape::Whole | Shape::Damaged => &mut *reply,
        Shape::Multipart { upload, .. } => reply.set("x-obs-uploadid", upload),
        Shape::Appendable { .. } => {
            reply.set("x-obs-object-type", "Appendable").set("x-obs-next-append-position", size.to_string())
        }
    };
    let may = |action| bucket.access().check_rights(Ask::at(action, address, Some(version))).is_ok();
    if !attributes.tags.is_empty() && may(Action::GetObjectTagging) {
        reply.own("tagging-count", attributes.tags.len().to_string());
    }
    if let Some(retention) = attributes.retention.filter(|_| may(Action::GetObjectRetention)) {
        reply.own("object-lock-mode", retention_mode_name(retention.mode));
        reply.own("object-lock-retain-until-date", dates::to_iso(retention.until));
    }
    if let Some(on) = attributes.legal_hold.filter(|_| may(Action::GetObjectLegalHold)) {
        reply.own("object-lock-legal-hold", if on { "ON" } else { "OFF" });
    }
    Ok(())
}

fn override_headers(call: &Call, reply: &mut Reply, bucket: &Bucket) -> Result<()> {
    for name in STORED_HEADERS {
        let Some(value) = call.head.option(&format!("response-{name}")) else { continue };
        Code::AnonymousOverride
            .unless(bucket.caller.0.is_some(), "Only a signed request may override response headers.")?;
        Code::InvalidArgument
            .unless(text::fits_header(value), "A response header must not hold a control character.")?;
        reply.set(name, value);
    }
    if let Some(name) = call.head.option("attname").map(text::encode_component) {
        reply.set("content-disposition", format!("attachment; filename=\"{name}\"; filename*=utf-8''{name}"));
    }
    Ok(())
}

enum Asked {
    Whole,
    Ranges(Vec<Range<u64>>),
    Part { index: usize, of: u16 },
}

fn asked(call: &Call, version: &Version) -> Result<Asked> {
    let object = version.object()?;
    let is_current = |validator: &str| {
        validator == quoted(&object.digests.etag)
            || dates::read(validator).is_some_and(|date| date.seconds() == version.modified.seconds())
    };
    let header =
        call.fields.plain_value("range").filter(|_| call.fields.plain_value("if-range").is_none_or(is_current));

    let ranges = match (call.head.numeric_param::<usize>("partNumber")?, header, &object.shape) {
        (Some(_), Some(_), _) => return Err(Code::InvalidRequest.because("Ask for a part or a range, not both.")),
        (Some(number), None, Shape::Multipart { parts, .. }) if (1..=usize::from(*parts)).contains(&number) => {
            return Ok(Asked::Part { index: number - 1, of: *parts });
        }
        (Some(1), None, _) => (object.size > 0).then(|| std::iter::once(0..object.size).collect()),
        (Some(_), None, _) => return Err(Code::InvalidPart.because("The object has no part with this number.")),
        // Amazon answers several ranges with the whole object.
        (None, Some(header), _) => {
            range::select(header, object.size)?.filter(|ranges| ranges.len() == 1 || call.dialect == Dialect::Obs)
        }
        (None, None, _) => None,
    };
    Ok(ranges.map_or(Asked::Whole, Asked::Ranges))
}

/// The ranges to send, or `None` for the whole object. Also adds the checksums that fit that choice.
fn select(call: &Call, reply: &mut Reply, opened: &Opened) -> Result<Option<Vec<Range<u64>>>> {
    let object = opened.version.object()?;
    let wants_checksum =
        call.fields.option_value("checksum-mode").is_some_and(|mode| mode.eq_ignore_ascii_case("ENABLED"));
    let checksum = object.digests.checksum.as_ref().filter(|_| wants_checksum);
    match asked(call, &opened.version)? {
        Asked::Whole => {
            reply.crc64(&object.digests).checksum(checksum);
            Ok(None)
        }
        Asked::Ranges(ranges) => Ok(Some(ranges)),
        Asked::Part { index, of } => {
            let placed = opened.segment(index)?;
            let (part, span) = (placed.segment.part.as_ref(), placed.span());
            reply.own("mp-parts-count", of.to_string());
            reply.checksum(part.and_then(|part| part.digests.checksum.as_ref()).filter(|_| wants_checksum));
            reply.own_if("checksum-type", checksum.map(digests::type_of));
            Code::InvalidRange.unless(!span.is_empty() || object.size == 0, "The part is empty.")?;
            Ok((!span.is_empty()).then(|| vec![span]))
        }
    }
}

fn content_range(range: &Range<u64>, size: u64) -> String {
    format!("bytes {}-{}/{size}", range.start, range.end - 1)
}

fn multipart_ranges(reply: &mut Reply, ranges: &[Range<u64>], object: &Object) -> Vec<Piece> {
    let boundary = format!("{:032x}", rand::random::<u128>());
    let kind = object.attributes.description.content_type();
    reply.status = StatusCode::PARTIAL_CONTENT;
    reply.set("content-type", format!("multipart/byteranges; boundary={boundary}"));
    let mut pieces = Vec::new();
    for range in ranges {
        let head = format!(
            "--{boundary}\r\nContent-Type: {kind}\r\nContent-Range: {}\r\n\r\n",
            content_range(range, object.size)
        );
        pieces.extend([Piece::Text(head), Piece::Stored(range.clone()), Piece::Text("\r\n".to_owned())]);
    }
    pieces.push(Piece::Text(format!("--{boundary}--\r\n")));
    pieces
}
