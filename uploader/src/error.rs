//! Why a request failed. `protocol::response::failure` spells each [`Code`] for the wire.

use std::borrow::Cow;
use std::{fmt, io};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    AccessDenied,
    AccessForbidden,
    AnonymousOverride,
    AppendTooLarge,
    BadDigest,
    BadRequest,
    BucketAlreadyExists,
    BucketAlreadyOwnedByYou,
    BucketNotEmpty,
    CallbackFailed,
    ContentSha256Mismatch,
    ContentTypeMismatch,
    Damaged,
    DocumentTooLarge,
    EntityTooLarge,
    EntityTooSmall,
    ExpiredIdentityToken,
    ExpiredToken,
    FormPreambleTooLarge,
    HeadTooLarge,
    IncompleteBody,
    IncorrectNumberOfFilesInPostRequest,
    InternalError,
    InvalidAccessKeyId,
    InvalidArgument,
    InvalidBucketName,
    InvalidBucketState,
    InvalidCrc64,
    InvalidDefaultStorageClass,
    InvalidDigest,
    InvalidEncryptionAlgorithmError,
    InvalidIdentityToken,
    InvalidObjectState,
    InvalidPart,
    InvalidPartOrder,
    InvalidPolicyDocument,
    InvalidRange,
    InvalidRedirectLocation,
    InvalidRequest,
    InvalidRetentionPeriod,
    InvalidSecurity,
    InvalidStorageClass,
    InvalidTag,
    InvalidUri,
    InvalidWriteOffset,
    IssuerUnreachable,
    KeyTooLong,
    MalformedAcl,
    MalformedForm,
    MalformedObjectLock,
    MalformedPolicy,
    MalformedSessionPolicy,
    MalformedXml,
    MalwareFound,
    MasterKeyNotFound,
    MetadataTooLarge,
    MethodNotAllowed,
    MissingContentLength,
    MissingRequestBodyError,
    MissingRequiredHeader,
    NoEncryptionConfiguration,
    NoObjectLockConfiguration,
    NoSuchBucket,
    NoSuchBucketPolicy,
    NoSuchCorsConfiguration,
    NoSuchKey,
    NoSuchLifecycleConfiguration,
    NoSuchObjectLockConfiguration,
    NoSuchPublicAccessBlock,
    NoSuchTagSet,
    NoSuchUpload,
    NoSuchVersion,
    NoSuchWebsiteConfiguration,
    NotImplemented,
    ObjectHasAlreadyRestored,
    ObjectNotAppendable,
    OffsetMismatch,
    OperationAborted,
    PolicyNotMet,
    PositionNotEqualToLength,
    PreconditionFailed,
    QuotaExceeded,
    RequestIsNotMultiPartContent,
    RequestTimeTooSkewed,
    RequestTimeout,
    RetentionInThePast,
    RetentionShortened,
    RetentionTooLong,
    ServiceUnavailable,
    SignatureDoesNotMatch,
    SlowDown,
    Unscannable,
    UnsupportedMediaType,
    UnsupportedVersion,
    ValidationError,
    VolumeFull,
}

impl Code {
    /// An error whose `message` is shown to the client.
    pub fn because(self, message: impl Into<Cow<'static, str>>) -> Error {
        Error(Box::new(Failure { code: self, message: message.into(), details: Vec::new(), cause: None }))
    }

    /// Fails with this code unless `holds`.
    pub fn unless(self, holds: bool, message: &'static str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.because(message)) }
    }
}

/// Boxed, so that a `Result` stays small on the path that succeeds.
#[derive(Clone, Debug)]
pub struct Error(Box<Failure>);

#[derive(Clone, Debug)]
pub struct Failure {
    pub code: Code,
    pub message: Cow<'static, str>,
    /// Further facts for the client, by element name.
    pub details: Vec<(&'static str, String)>,
    /// What went wrong underneath. It is logged, and never sent.
    pub cause: Option<String>,
}

impl Error {
    pub fn internal(cause: impl fmt::Display) -> Self {
        Code::InternalError.because("The server failed to handle the request.").caused_by(cause)
    }

    pub fn damaged(cause: impl fmt::Display) -> Self {
        Code::Damaged.because("The stored data is damaged.").caused_by(cause)
    }

    pub fn volume_full() -> Self {
        Code::VolumeFull
            .because("The volume is full. Grow it, or delete objects: in a versioned bucket, by version id.")
    }

    pub fn volume_unavailable() -> Self {
        Code::ServiceUnavailable.because("The server's volume is not available. Try again.")
    }

    #[must_use]
    pub fn detail(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.0.details.push((name, value.into()));
        self
    }

    #[must_use]
    pub fn caused_by(mut self, cause: impl fmt::Display) -> Self {
        self.0.cause = Some(cause.to_string());
        self
    }
}

impl std::ops::Deref for Error {
    type Target = Failure;

    fn deref(&self) -> &Failure {
        &self.0
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.cause.as_deref().unwrap_or(&self.message))
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::volume_full().caused_by(error),
            // A network volume that has lost its servers.
            io::ErrorKind::NotConnected => Self::volume_unavailable().caused_by(error),
            _ => Self::internal(error),
        }
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::internal(error)
    }
}
