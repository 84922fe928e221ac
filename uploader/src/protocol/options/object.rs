//! Reads what an upload asks for. PUT, POST, copy, append and multipart all take the same options.

use md5::{Digest as _, Md5};
use stowage_crds::settings::{MAX_DAYS, ServerEncryption, StorageClass};

use super::{description, grants, tags};
use crate::bucket::{Address, NewObject};
use crate::crypto::{Encryption, Key};
use crate::error::{Code, Result};
use crate::model::{Retention, WriteCondition};
use crate::protocol::request::fields::{Field, Fields};
use crate::protocol::request::head::{check_key, check_new_key};
use crate::protocol::wire::{Dialect, dates, master_key_name, text};

pub fn new_object(key: String, fields: &Fields, dialect: Dialect) -> Result<NewObject> {
    check_new_key(&key, dialect)?;
    Ok(NewObject { key, ..repeated(fields, dialect)? })
}

/// The options alone, as a part or a completion may repeat them.
pub fn repeated(fields: &Fields, dialect: Dialect) -> Result<NewObject> {
    Ok(NewObject {
        key: String::new(),
        description: description::read(fields, dialect)?,
        tags: tags::from_fields(fields)?.unwrap_or_default(),
        acl: grants::for_object(fields)?,
        fallback_acl: None,
        class: class(fields)?,
        encryption: encryption(fields)?,
        expires_days: expires_days(fields)?,
        retention: retention(fields)?,
        legal_hold: fields.parse(
            "object-lock-legal-hold",
            "write ON or OFF, in the S3 dialect",
            |dialect, status| legal_hold(status).filter(|_| dialect == Dialect::S3),
        )?,
        condition: write_condition(fields)?,
    })
}

/// The bucket and the version that a copy names.
pub fn copy_source(fields: &Fields) -> Result<(String, Address)> {
    let invalid = || Code::InvalidArgument.because("Write the copy source as /BUCKET/KEY, percent-encoded.");
    let source = fields.option_value("copy-source").ok_or_else(invalid)?;
    let (path, version) = source.split_once("?versionId=").map_or((source, None), |(path, id)| (path, Some(id)));
    Code::InvalidArgument.unless(version != Some(""), "The copy source's versionId must not be empty.")?;
    // Unlike in a request's path, `+` is a space here: Go's SDKs write it so, and Amazon reads it so.
    let path = text::decode_component(path)?;
    let (name, key) = path.strip_prefix('/').unwrap_or(&path).split_once('/').ok_or_else(invalid)?;
    check_key(key)?;
    Ok((name.to_owned(), Address { key: key.to_owned(), version: version.map(text::decode_path).transpose()? }))
}

pub fn class(fields: &Fields) -> Result<Option<StorageClass>> {
    let parse = |field: &Field| {
        let dialect = field.dialect.unwrap_or_default();
        let advice = dialect.pick("use STANDARD, WARM or COLD", "use STANDARD, STANDARD_IA or GLACIER");
        dialect.class(field.value.trim()).ok_or_else(|| field.refuse(Code::InvalidStorageClass, advice))
    };
    fields.option("storage-class").map(parse).transpose()
}

pub fn expires_days(fields: &Fields) -> Result<Option<u32>> {
    let field = fields.options().find(|field| field.name == "expires" && field.dialect == Some(Dialect::Obs));
    let days = |_, days: &str| text::number(days).filter(|days| (1..=MAX_DAYS).contains(days));
    field.map(|field| field.parse("give a whole number of days from 1 to 36500", days)).transpose()
}

pub fn legal_hold(status: &str) -> Option<bool> {
    match status {
        "ON" => Some(true),
        "OFF" => Some(false),
        _ => None,
    }
}

/// Whether a directive asks for the request's metadata or tags, in place of those that the object has.
pub fn replaces(fields: &Fields, directive: &str) -> Result<bool> {
    let parse = |_, value: &str| ["COPY", "REPLACE"].contains(&value).then_some(value == "REPLACE");
    Ok(fields.parse(directive, "write COPY or REPLACE", parse)?.unwrap_or(false))
}

pub fn write_condition(fields: &Fields) -> Result<WriteCondition> {
    let list = |name| fields.plain_value(name).map(str::to_owned);
    let never_overwrite = fields.flag("forbid-overwrite")?.then(|| "*".to_owned());
    // HTTP has a read ignore a date that it cannot make out. A write would then replace what it was to spare.
    let date = |field: &Field| field.parse("write it like Thu, 15 Jan 2026 12:00:00 GMT", |_, date| dates::read(date));
    Ok(WriteCondition {
        if_match: list("if-match"),
        if_none_match: never_overwrite.or(list("if-none-match")),
        if_unmodified_since: fields.plain("if-unmodified-since").map(date).transpose()?,
    })
}

fn retention(fields: &Fields) -> Result<Option<Retention>> {
    let mode =
        fields.parse("object-lock-mode", "use COMPLIANCE, or in the S3 dialect GOVERNANCE", Dialect::retention_mode)?;
    let date = |_, date: &str| dates::read(date);
    let until = fields.parse("object-lock-retain-until-date", "write it like 2030-01-31T12:00:00Z", date)?;
    Code::InvalidArgument
        .unless(mode.is_some() == until.is_some(), "A lock needs both its mode and its retain-until date.")?;
    Ok(mode.zip(until).map(|(mode, until)| Retention { mode, until }))
}

/// The kind of encryption under a master key, and the key's name.
pub fn server_encryption(fields: &Fields) -> Result<(Option<ServerEncryption>, Option<String>)> {
    let kind = fields.parse(
        "server-side-encryption",
        "use AES256, or kms (aws:kms in the S3 dialect)",
        Dialect::encryption,
    )?;
    let id = fields
        .synonymous(&["x-obs-server-side-encryption-kms-key-id", "x-amz-server-side-encryption-aws-kms-key-id"])?;
    let master_key = id.map(|id| master_key_name(id.value.trim()).to_owned());
    let needs_kms = master_key.is_none() || kind == Some(ServerEncryption::Kms);
    Code::InvalidArgument.unless(needs_kms, "A KMS key id needs server-side encryption with KMS.")?;
    Ok((kind, master_key))
}

fn encryption(fields: &Fields) -> Result<Option<Encryption>> {
    let (kind, master_key) = server_encryption(fields)?;
    match (kind, customer_key(fields, "")?) {
        (Some(_), Some(_)) => {
            Err(Code::InvalidArgument.because("Choose server-side encryption or a customer key, not both."))
        }
        (Some(kind), None) => Ok(Some(Encryption::Server { kind, master_key })),
        (None, key) => Ok(key.map(Encryption::Customer)),
    }
}

/// The SSE-C key. `scope` is `copy-source-` for that of a copy's source.
pub fn customer_key<'a>(fields: &'a Fields, scope: &str) -> Result<Option<Key>> {
    let parts = ["algorithm", "key", "key-md5"].map(|part| {
        let before = |name: &'a str| name.strip_suffix(part)?.strip_suffix("server-side-encryption-customer-");
        fields.options().find(|field| before(&field.name) == Some(scope))
    });
    let (algorithm, key, md5) = match parts {
        [None, None, None] => return Ok(None),
        [Some(algorithm), Some(key), Some(md5)] => (algorithm, key, md5),
        _ => {
            return Err(Code::InvalidArgument.because("A customer key needs its algorithm, the key and the key's MD5."));
        }
    };
    if algorithm.value.trim() != "AES256" {
        return Err(algorithm.refuse(Code::InvalidEncryptionAlgorithmError, "use AES256"));
    }
    let bytes = key.parse("give a 256-bit key in Base64", |dialect, text| {
        text::decode_base64(text).filter(|bytes| bytes.len() == 32 || (bytes.len(), dialect) == (64, Dialect::S3))
    })?;
    md5.parse("it is not the key's MD5 in Base64", |_, text| {
        text::decode_base64(text).filter(|md5| md5[..] == Md5::digest(&bytes)[..])
    })?;
    Ok(Some(Key::new(bytes)))
}
