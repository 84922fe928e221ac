//! Copying into an object or a part.

use stowage_crds::policy::Action;

use super::download::read_condition;
use super::{multipart, redirect};
use crate::bucket::operations::{self, Copied, CopySource, Opened};
use crate::bucket::{Announced, Ask, Bucket, Trailing, check_digests};
use crate::digest::Digests;
use crate::error::{Code, Result};
use crate::model::Extent;
use crate::protocol::call::Call;
use crate::protocol::cost;
use crate::protocol::options;
use crate::protocol::options::digests::{self, quoted};
use crate::protocol::response::{Reply, version_id};
use crate::protocol::wire::{dates, range};
use crate::time::Millis;

pub async fn object(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let (source, opened) = open_source(&mut call, bucket, Extent::All).await?;
    let original = opened.version.object()?;
    let mut request = options::new_object(call.head.key.clone(), &call.fields, call.dialect)?;
    let new_metadata = options::replaces(&call.fields, "metadata-directive")?;
    let new_tags = options::replaces(&call.fields, "tagging-directive")?;
    let target = redirect::target(&call.fields)?;

    let onto_itself = source.bucket.record.id == bucket.record.id
        && source.address.key == request.key
        && source.address.version.is_none();
    let changes_something = new_metadata
        || request.class.is_some()
        || request.encryption.is_some()
        || request.description.redirect.is_some();
    Code::InvalidRequest
        .unless(!onto_itself || changes_something, "A copy onto itself needs the metadata directive REPLACE.")?;
    if !new_metadata {
        let redirect = request.description.redirect.take();
        request.description = original.attributes.description.clone();
        request.description.redirect = redirect;
    }
    let see_tags = Ask::at(Action::GetObjectTagging, &source.address, Some(&opened.version));
    if !new_tags && source.bucket.access().check_rights(see_tags).is_ok() {
        request.tags.clone_from(&original.attributes.tags);
    }

    let (size, mut reader) = Copied::of(&opened, None)?;
    let asked = announced(&call, size)?;
    let algorithm = asked.algorithm.or(original.digests.checksum.as_ref().map(|checksum| checksum.algorithm));
    let announced = Announced { algorithm, ..asked };
    call.account.begin_upload(cost::of_upload(Some(size))).await?;
    let version = operations::put(&bucket.setting_tags(&request.tags), request, &announced, &mut reader).await?.version;

    let mut reply = result(&call, "CopyObjectResult", &version.object()?.digests, version.modified);
    call.describe_storage(&mut reply, bucket, &version)?;
    reply.own_if("copy-source-version-id", version_id(&source.bucket, &opened.version));
    redirect::follow(target, reply, &call, bucket, &version)
}

pub async fn part(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let range = call.fields.option_value("copy-source-range").map(range::exact).transpose();
    let extent =
        range.clone().map_or(Extent::Nothing, |range| range.map_or(Extent::All, |range| Extent::Bytes(vec![range])));
    let (source, opened) = open_source(&mut call, bucket, extent).await?;
    let upload = multipart::upload(&call, bucket, Action::PutObject).await?;
    let number = multipart::part_number(&call)?;
    let (size, mut reader) = Copied::of(&opened, range?)?;
    let announced = announced(&call, size)?;
    let repeated = options::repeated(&call.fields, call.dialect)?;
    call.account.begin_upload(cost::of_upload(Some(size))).await?;
    let part = operations::put_part(bucket, &upload, number, repeated, announced, &mut reader).await?;

    let mut reply = result(&call, "CopyPartResult", &part.digests, part.modified);
    call.describe_encryption(&mut reply, bucket, &upload.attributes);
    reply.own_if("copy-source-version-id", version_id(&source.bucket, &opened.version));
    Ok(reply)
}

async fn open_source(call: &mut Call<'_>, bucket: &Bucket, extent: Extent) -> Result<(CopySource, Opened)> {
    // The tags or options that it is judged by are not yet known.
    bucket.access().check_might_upload(Action::PutObject, &call.head.key)?;
    call.no_document().await?;
    let (name, address) = options::copy_source(&call.fields)?;
    let source = CopySource {
        bucket: bucket.sibling(&name).await?,
        address,
        customer_key: options::customer_key(&call.fields, "copy-source-")?,
        condition: read_condition(|name| call.fields.option_value(&format!("copy-source-{name}"))),
    };
    source.bucket.access().check_owner(call.fields.option_value("source-expected-bucket-owner"))?;
    let opened = operations::open_for_copy(bucket, &call.head.key, &source, extent).await?;
    call.account.try_hold(cost::of_opened(&opened))?;
    Ok((source, opened))
}

/// A digest is taken for that of the copied bytes, unless it is of the request's own empty body.
fn announced(call: &Call, size: u64) -> Result<Announced> {
    let sent = digests::announced(&call.fields, None)?;
    let is_of_nothing = check_digests(&[], &sent, &Trailing::default()).is_ok();
    let sent = Announced { size: Some(size), ..sent };
    Ok(if is_of_nothing { Announced { crc64: None, checksum: None, ..sent } } else { sent })
}

fn result(call: &Call, root: &'static str, digests: &Digests, modified: Millis) -> Reply {
    let mut reply = call.xml(root, |xml| {
        xml.text("LastModified", dates::to_listed(modified));
        digests::write(xml.text("ETag", quoted(&digests.etag)), digests.checksum.as_ref());
        xml.text_if("CRC64", digests.crc64.filter(|_| call.dialect.pick(true, false)))
    });
    reply.crc64(digests);
    reply
}
