//! Deleting one object, or many.

use std::borrow::Cow;

use crate::bucket::operations::{self, Deletion};
use crate::bucket::{Address, Bucket};
use crate::error::{Code, Result};
use crate::model::WriteCondition;
use crate::protocol::call::Call;
use crate::protocol::cost;
use crate::protocol::options::{self, digests};
use crate::protocol::request::head::check_key;
use crate::protocol::response::{Reply, failure};
use crate::protocol::wire::text;
use crate::protocol::wire::xml::{Element, Writer, malformed};

const MOST_KEYS: usize = 1000;
/// The answer repeats it. Ours have 32 characters, and Amazon allows this many.
const LONGEST_VERSION_ID: usize = 1024;
const BYPASS: &str = "bypass-governance-retention";

pub async fn one(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let address = call.address()?;
    let asked = address.version.clone();
    let deletion = Deletion { address, condition: options::write_condition(&call.fields)? };
    let removed =
        operations::delete(bucket, vec![deletion], call.fields.flag(BYPASS)?).await?.pop().transpose()?.flatten();

    let mut reply = call.no_content();
    let marker = removed.filter(|version| version.object.is_none());
    reply
        .own_if("delete-marker", marker.as_ref().map(|_| "true"))
        .own_if("version-id", marker.map(|marker| marker.id).or(asked));
    Ok(reply)
}

pub async fn many(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    bucket.access().check_may_delete_some()?;
    let announced = digests::announced(&call.fields, None)?;
    let is_checked = announced.md5.is_some() || announced.checksum.is_some() || call.fields.option("trailer").is_some();
    Code::MissingRequiredHeader.unless(is_checked, "A batch delete needs Content-MD5 or a checksum.")?;
    let document = call.large_document("Delete", MOST_KEYS, &announced).await?;
    let quiet = document.flag("Quiet")?;
    let encoded = document.parsed("EncodingType", |kind| (kind == "url").then_some(()))?.is_some();
    let deletions = document.all("Object").map(|object| deletion(object, encoded)).collect::<Result<Vec<_>>>()?;
    drop(document);
    if !(1..=MOST_KEYS).contains(&deletions.len()) {
        return Err(malformed("it must list 1 to 1,000 objects"));
    }
    let addresses: Vec<_> = deletions.iter().map(|deletion| deletion.address.clone()).collect();
    let outcomes = operations::delete(bucket, deletions, call.fields.flag(BYPASS)?).await?;

    let mut xml = call.writer("DeleteResult");
    xml.text_if("EncodingType", encoded.then_some("url"));
    let text = |address: &Address| 2 * address.key.len() + address.version.as_ref().map_or(0, String::len);
    let held = addresses.iter().map(|address| cost::PER_ENTRY + text(address)).sum();
    let (dialect, count) = (call.dialect, addresses.len());
    let write = move |xml: &mut Writer, index: usize| {
        let Address { key, version } = &addresses[index];
        let key = if encoded { text::encode_path(key).into() } else { Cow::from(key) };
        match &outcomes[index] {
            Ok(_) if quiet => xml,
            Ok(removed) => xml.element("Deleted", |xml| {
                let marker = removed.as_ref().filter(|version| version.object.is_none()).map(|marker| &marker.id);
                xml.text("Key", key).text_if("VersionId", version.as_ref());
                xml.text_if("DeleteMarker", marker.map(|_| true)).text_if("DeleteMarkerVersionId", marker)
            }),
            Err(error) => xml.element("Error", |xml| {
                let (_, code) = failure::spell(error.code, dialect);
                xml.text("Key", key).text_if("VersionId", version.as_ref());
                xml.text("Code", code).text("Message", &error.message)
            }),
        };
    };
    Ok(call.reply().xml_entries(xml, count, held, write).await)
}

fn deletion(object: &Element, encoded: bool) -> Result<Deletion> {
    let key = &object.required("Key")?.text;
    let key = if encoded { text::decode_component(key)? } else { key.clone() };
    check_key(&key)?;
    let version = object.value("VersionId").map(str::to_owned);
    let fits = version.as_ref().is_none_or(|id| id.len() <= LONGEST_VERSION_ID);
    Code::InvalidArgument.unless(fits, "A VersionId has at most 1,024 bytes.")?;
    let condition = WriteCondition { if_match: object.value("ETag").map(str::to_owned), ..WriteCondition::default() };
    Ok(Deletion { address: Address { key, version }, condition })
}
