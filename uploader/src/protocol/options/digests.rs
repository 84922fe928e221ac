//! Digests and checksums, as options and as XML.

use base64::prelude::{BASE64_STANDARD, Engine as _};

use crate::bucket::Announced;
use crate::digest::{Algorithm, Checksum};
use crate::error::{Code, Result};
use crate::protocol::request::fields::{Field, Fields};
use crate::protocol::wire::text;
use crate::protocol::wire::xml::Writer;

pub const CRC64: &str = "checksum-crc64ecma";
/// As some OBS SDKs call it.
const CRC64_ALIAS: &str = "hash-crc64ecma";
const ALGORITHMS: &str = "use CRC32, CRC32C, CRC64NVME, SHA1 or SHA256";

/// Everything that the request says of its body's digests.
pub fn announced(fields: &Fields, size: Option<u64>) -> Result<Announced> {
    let checksum = checksum(fields)?;
    let trailer = fields.option("trailer");
    let trailer_name = trailer
        .map(|trailer| Field::new(&trailer.value, "").name)
        .filter(|name| ![CRC64, CRC64_ALIAS].contains(&name.as_str()));
    let trailing = trailer.zip(trailer_name).map(|(trailer, name)| {
        name.strip_prefix("checksum-")
            .and_then(Algorithm::named)
            .ok_or_else(|| trailer.invalid("name one checksum header"))
    });

    let named = [checksum.as_ref().map(|checksum| checksum.algorithm), trailing.transpose()?, algorithm(fields)?];
    let algorithm = sole(named)?;
    let checksum = checksum.map(|checksum| checksum.value);
    Ok(Announced { size, md5: md5(fields)?, crc64: crc64(fields)?, algorithm, checksum })
}

pub fn md5(fields: &Fields) -> Result<Option<[u8; 16]>> {
    let parse = |field: &Field| {
        let digest = text::decode_base64(&field.value).and_then(|bytes| bytes.try_into().ok());
        digest.ok_or_else(|| field.refuse(Code::InvalidDigest, "give the 16 bytes of the MD5 in Base64"))
    };
    fields.plain("content-md5").map(parse).transpose()
}

pub fn crc64(fields: &Fields) -> Result<Option<u64>> {
    let parse = |field: &Field| {
        text::number(field.value.trim()).ok_or_else(|| field.refuse(Code::InvalidCrc64, "give it in decimal"))
    };
    let [crc64, alias] = [CRC64, CRC64_ALIAS].map(|name| fields.option(name).map(parse).transpose());
    let (crc64, alias) = (crc64?, alias?);
    Code::InvalidCrc64.unless(crc64.zip(alias).is_none_or(|(one, other)| one == other), "The two CRC64s differ.")?;
    Ok(crc64.or(alias))
}

/// The algorithm that the request asks the server to use.
pub fn algorithm(fields: &Fields) -> Result<Option<Algorithm>> {
    let named = |option| fields.parse(option, ALGORITHMS, |_, name| Algorithm::named(name));
    sole([named("checksum-algorithm")?, named("sdk-checksum-algorithm")?])
}

fn sole<const N: usize>(named: [Option<Algorithm>; N]) -> Result<Option<Algorithm>> {
    let algorithm = named.into_iter().flatten().next();
    let agree = named.into_iter().flatten().all(|other| Some(other) == algorithm);
    Code::InvalidRequest.unless(agree, "The request names more than one checksum algorithm.").map(|()| algorithm)
}

/// The one `checksum-ALGORITHM` option, if there is one.
pub fn checksum(fields: &Fields) -> Result<Option<Checksum>> {
    let mut found = None;
    for field in fields.options() {
        let name = field.name.strip_prefix("checksum-");
        let Some(name) = name.filter(|name| !["algorithm", "type", "mode", "crc64ecma"].contains(name)) else {
            continue;
        };
        let algorithm = Algorithm::named(name).ok_or_else(|| field.refuse(Code::NotImplemented, ALGORITHMS))?;
        let checksum = parse(algorithm, &field.value)
            .ok_or_else(|| field.refuse(Code::BadDigest, "give the checksum in Base64"))?;
        Code::InvalidRequest
            .unless(found.replace(checksum).is_none(), "The request carries more than one checksum.")?;
    }
    Ok(found)
}

/// Reads Base64, followed for a composite checksum by `-` and the number of parts.
pub fn parse(algorithm: Algorithm, text: &str) -> Option<Checksum> {
    let read = |value, parts| {
        let value = text::decode_base64(value).filter(|value| value.len() == algorithm.width())?;
        Some(Checksum { algorithm, value, parts })
    };
    read(text, None).or_else(|| {
        let (value, parts) = text.trim().rsplit_once('-')?;
        read(value, Some(text::number(parts)?))
    })
}

/// The reverse of [`parse`].
pub fn spell(checksum: &Checksum) -> String {
    let value = BASE64_STANDARD.encode(&checksum.value);
    checksum.parts.map_or_else(|| value.clone(), |parts| format!("{value}-{parts}"))
}

pub fn type_of(checksum: &Checksum) -> &'static str {
    type_name(checksum.parts.is_some())
}

pub fn write<'a>(xml: &'a mut Writer, checksum: Option<&Checksum>) -> &'a mut Writer {
    checksum.into_iter().fold(xml, |xml, checksum| xml.text(&element_name(checksum.algorithm), spell(checksum)))
}

pub fn type_name(composite: bool) -> &'static str {
    if composite { "COMPOSITE" } else { "FULL_OBJECT" }
}

pub fn quoted(etag: &str) -> String {
    ["\"", etag, "\""].concat()
}

pub fn element_name(algorithm: Algorithm) -> String {
    format!("Checksum{}", algorithm.name())
}
