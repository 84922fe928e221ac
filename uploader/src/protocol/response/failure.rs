//! How each error is spelled on the wire.

use http::StatusCode;

use super::reply::Reply;
use crate::error::{Code, Error};
use crate::protocol::wire::Dialect;
use crate::protocol::wire::xml::{STS_NAMESPACE, Writer};

/// Enough for the longest key, percent-encoded.
const LONGEST_ECHO: usize = 8 * 1024;

/// The status and the `Code` element.
pub fn spell(code: Code, dialect: Dialect) -> (u16, &'static str) {
    match code {
        Code::CallbackFailed => (203, "CallbackFailed"),
        Code::AnonymousOverride => (400, dialect.pick("ForbidAnonReqOverwriteRespHead", "InvalidRequest")),
        Code::AppendTooLarge => (400, "AppendTooLarge"),
        Code::BadDigest => (400, "BadDigest"),
        Code::BadRequest => (400, "BadRequest"),
        Code::ContentSha256Mismatch => (400, dialect.pick("BadDigest", "XAmzContentSHA256Mismatch")),
        Code::ContentTypeMismatch => (400, "ContentTypeMismatch"),
        Code::DocumentTooLarge => (400, "MaxMessageLengthExceeded"),
        Code::EntityTooLarge => (400, "EntityTooLarge"),
        Code::EntityTooSmall => (400, "EntityTooSmall"),
        Code::ExpiredIdentityToken => (400, "ExpiredTokenException"),
        Code::ExpiredToken => dialect.pick((403, "InvalidSecurity"), (400, "ExpiredToken")),
        Code::FormPreambleTooLarge => (400, "MaxPostPreDataLengthExceededError"),
        Code::IncompleteBody => (400, "IncompleteBody"),
        Code::IncorrectNumberOfFilesInPostRequest => (400, "IncorrectNumberOfFilesInPostRequest"),
        Code::InvalidArgument => (400, "InvalidArgument"),
        Code::InvalidBucketName => (400, "InvalidBucketName"),
        Code::InvalidCrc64 => (400, "InvalidCRC64"),
        Code::InvalidDefaultStorageClass => (400, dialect.pick("InvalidDefaultStorageClass", "InvalidStorageClass")),
        Code::InvalidDigest => (400, "InvalidDigest"),
        Code::InvalidEncryptionAlgorithmError => (400, "InvalidEncryptionAlgorithmError"),
        Code::InvalidIdentityToken => (400, "InvalidIdentityToken"),
        Code::InvalidPart => (400, "InvalidPart"),
        Code::InvalidPartOrder => (400, "InvalidPartOrder"),
        Code::InvalidPolicyDocument => (400, "InvalidPolicyDocument"),
        Code::InvalidRedirectLocation => (400, "InvalidRedirectLocation"),
        Code::InvalidRequest => (400, "InvalidRequest"),
        Code::InvalidRetentionPeriod => (400, dialect.pick("MalformedXML", "InvalidRetentionPeriod")),
        Code::InvalidStorageClass => (400, "InvalidStorageClass"),
        Code::InvalidTag => (400, "InvalidTag"),
        Code::InvalidUri => (400, "InvalidURI"),
        Code::InvalidWriteOffset => (400, "InvalidWriteOffset"),
        Code::IssuerUnreachable => (400, "IDPCommunicationError"),
        Code::KeyTooLong => (400, "KeyTooLongError"),
        Code::MalformedAcl => (400, "MalformedACLError"),
        Code::MalformedForm => (400, "MalformedPOSTRequest"),
        Code::MalformedObjectLock => (400, dialect.pick("MalformedObjectLockError", "MalformedXML")),
        Code::MalformedPolicy => (400, "MalformedPolicy"),
        Code::MalformedSessionPolicy => (400, "MalformedPolicyDocument"),
        Code::MalformedXml => (400, "MalformedXML"),
        Code::MalwareFound => (400, "MalwareFound"),
        Code::MasterKeyNotFound => (400, "KMS.NotFoundException"),
        Code::MetadataTooLarge => (400, "MetadataTooLarge"),
        Code::MissingRequestBodyError => (400, "MissingRequestBodyError"),
        Code::MissingRequiredHeader => (400, "MissingRequiredHeader"),
        Code::RequestIsNotMultiPartContent => (400, "RequestIsNotMultiPartContent"),
        Code::Unscannable => (400, "Unscannable"),
        Code::ValidationError => (400, "ValidationError"),
        Code::PolicyNotMet => dialect.pick((400, "InvalidPolicyDocument"), (403, "AccessDenied")),
        Code::RetentionInThePast | Code::RetentionTooLong => (400, dialect.pick("InvalidRequest", "InvalidArgument")),
        Code::RetentionShortened => dialect.pick((400, "InvalidRequest"), (403, "AccessDenied")),
        Code::RequestTimeout => (dialect.pick(408, 400), "RequestTimeout"),
        Code::AccessDenied => (403, "AccessDenied"),
        Code::AccessForbidden => (403, "AccessForbidden"),
        Code::InvalidAccessKeyId => (403, "InvalidAccessKeyId"),
        Code::InvalidObjectState => (403, "InvalidObjectState"),
        Code::InvalidSecurity => (403, "InvalidSecurity"),
        Code::QuotaExceeded => (403, "InsufficientStorageSpace"),
        Code::RequestTimeTooSkewed => (403, "RequestTimeTooSkewed"),
        Code::SignatureDoesNotMatch => (403, "SignatureDoesNotMatch"),
        Code::NoEncryptionConfiguration => {
            (404, dialect.pick("NoSuchEncryptionConfiguration", "ServerSideEncryptionConfigurationNotFoundError"))
        }
        Code::NoObjectLockConfiguration => (404, "ObjectLockConfigurationNotFoundError"),
        Code::NoSuchBucket => (404, "NoSuchBucket"),
        Code::NoSuchBucketPolicy => (404, "NoSuchBucketPolicy"),
        Code::NoSuchCorsConfiguration => (404, "NoSuchCORSConfiguration"),
        Code::NoSuchKey => (404, "NoSuchKey"),
        Code::NoSuchLifecycleConfiguration => (404, "NoSuchLifecycleConfiguration"),
        Code::NoSuchObjectLockConfiguration => (404, "NoSuchObjectLockConfiguration"),
        Code::NoSuchPublicAccessBlock => (404, "NoSuchPublicAccessBlockConfiguration"),
        Code::NoSuchTagSet => (404, "NoSuchTagSet"),
        Code::NoSuchUpload => (404, "NoSuchUpload"),
        Code::NoSuchVersion => (404, "NoSuchVersion"),
        Code::NoSuchWebsiteConfiguration => (404, "NoSuchWebsiteConfiguration"),
        Code::MethodNotAllowed => (405, "MethodNotAllowed"),
        Code::BucketAlreadyExists => (409, "BucketAlreadyExists"),
        Code::BucketAlreadyOwnedByYou => (409, "BucketAlreadyOwnedByYou"),
        Code::BucketNotEmpty => (409, "BucketNotEmpty"),
        Code::InvalidBucketState => (409, "InvalidBucketState"),
        Code::ObjectHasAlreadyRestored => (409, "ObjectHasAlreadyRestored"),
        Code::ObjectNotAppendable => (409, "ObjectNotAppendable"),
        Code::OffsetMismatch => (409, "OffsetMismatch"),
        Code::OperationAborted => (409, "OperationAborted"),
        Code::PositionNotEqualToLength => (409, "PositionNotEqualToLength"),
        Code::MissingContentLength => (411, "MissingContentLength"),
        Code::PreconditionFailed => (412, "PreconditionFailed"),
        Code::UnsupportedVersion => (412, "UnsupportedVersion"),
        Code::UnsupportedMediaType => (415, "UnsupportedMediaType"),
        Code::InvalidRange => (416, "InvalidRange"),
        Code::HeadTooLarge => (431, "RequestHeaderSectionTooLarge"),
        Code::Damaged | Code::InternalError => (500, "InternalError"),
        Code::NotImplemented => (501, dialect.pick("ServiceNotImplemented", "NotImplemented")),
        Code::ServiceUnavailable => (503, "ServiceUnavailable"),
        Code::SlowDown => (503, "SlowDown"),
        Code::VolumeFull => (507, "InsufficientStorage"),
    }
}

pub fn reply(error: &Error, dialect: Dialect, resource: &str, request_id: &str, host_id: &str) -> Reply {
    let (status, code) = spell(error.code, dialect);
    let mut xml = Writer::new("Error", None);
    xml.text("Code", code).text("Message", clip(&error.message));
    for (name, value) in &error.details {
        xml.text(name, clip(value));
    }
    xml.text("Resource", clip(resource)).text("RequestId", request_id).text("HostId", host_id);

    // An answer to HEAD has no body, so headers repeat what clients need.
    let mut reply = with_status(Reply::new(dialect).xml(xml), status);
    let message = error.message.chars().take(512).map(|c| if c == ' ' || c.is_ascii_graphic() { c } else { '?' });
    reply.own("error-code", code).own("error-message", message.collect::<String>());
    for (name, value) in &error.details {
        match *name {
            "DeleteMarker" => reply.own("delete-marker", value),
            "VersionId" => reply.own("version-id", value),
            "NextPosition" => reply.set("x-obs-next-append-position", value),
            "ActualObjectSize" => reply.set("content-range", format!("bytes */{value}")),
            _ => &mut reply,
        };
    }
    reply
}

/// The same, as the clients of a security token service read it.
pub fn sts_reply(error: &Error, request_id: &str) -> Reply {
    let (status, code) = spell(error.code, Dialect::S3);
    let mut xml = Writer::new("ErrorResponse", Some(STS_NAMESPACE));
    xml.element("Error", |xml| {
        let fault = if status < 500 { "Sender" } else { "Receiver" };
        xml.text("Type", fault).text("Code", code).text("Message", clip(&error.message))
    });
    xml.text("RequestId", request_id);
    with_status(Reply::new(Dialect::S3).xml(xml), status)
}

fn with_status(mut reply: Reply, status: u16) -> Reply {
    if status == 503 {
        reply.set("retry-after", "1");
    }
    reply.status(StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR))
}

/// Messages and details repeat the client's text, which may be of any length.
fn clip(text: &str) -> &str {
    &text[..text.floor_char_boundary(LONGEST_ECHO)]
}

pub fn header_timeout() -> String {
    unread("408 Request Timeout", "RequestTimeout", "The request's headers took too long to arrive.")
}

pub fn no_room() -> String {
    unread("503 Service Unavailable\r\nRetry-After: 1", "SlowDown", "The server needs the room for others. Try again.")
}

/// The whole answer to a request that was not read to its end, and which therefore has no dialect.
fn unread(status: &str, code: &str, message: &str) -> String {
    let mut xml = Writer::new("Error", None);
    xml.text("Code", code).text("Message", message);
    let body = xml.finish();
    let headers = format!("Content-Type: application/xml\r\nContent-Length: {}\r\nConnection: close", body.len());
    format!("HTTP/1.1 {status}\r\n{headers}\r\n\r\n{body}")
}
