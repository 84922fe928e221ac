//! What can stand in a bucket's way.

use stowage_crds::Invalid;

/// The `reason` of a condition or an Event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    // A spec is refused.
    InvalidSpec,
    SecretMissing,
    SecretInvalid,
    ClaimMissing,
    ClaimLost,
    MasterKeyLost,
    NameTaken,
    Rejected,
    PodRefused,
    TryingDatabase,
    DatabaseUnusable,
    RolledBack,
    Restoring,
    // The pods are not serving it.
    Stopped,
    Starting,
    Reloading,
    Unschedulable,
    PodFailing,
    PodStuck,
    NodeLost,
    PodUnreachable,
    ConfigurationRefused,
    CatalogUnavailable,
    CatalogMismatch,
    VolumeUnavailable,
    RestoreFailing,
    KmsUnavailable,
    SigningKeysUnavailable,
    // It is served, but needs care.
    CannotGrow,
    CannotShrink,
    Resizing,
    ClaimTerminating,
    ClaimPending,
    VolumeFull,
    MasterKeyNameReused,
    SingleNode,
    OverruledByData,
    // Changes are not reaching the backup.
    BackupStarting,
    BackupLagging,
    BackupFailing,
    BackupStopped,
    // A gateway does not serve it.
    GatewayApiMissing,
    RoutePending,
    RouteRefused,
    // Deletion waits.
    VersionsRetained,
    RetentionUnknown,
    Sealing,
}

impl Reason {
    pub fn name(self) -> String {
        format!("{self:?}")
    }

    /// Whether this is an ordinary step that asks nothing of the user.
    pub fn is_routine(self) -> bool {
        matches!(
            self,
            Self::Stopped
                | Self::Starting
                | Self::Reloading
                | Self::TryingDatabase
                | Self::Restoring
                | Self::BackupStarting
                | Self::RoutePending
                | Self::Sealing
        )
    }

    pub fn because(self, message: impl Into<String>) -> Problem {
        Problem { reason: self, message: message.into() }
    }
}

/// Something to tell the user: the field at fault, and the fix.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Problem {
    pub reason: Reason,
    pub message: String,
}

impl From<Invalid> for Problem {
    fn from(invalid: Invalid) -> Self {
        Reason::InvalidSpec.because(invalid.to_string())
    }
}

/// Why a reconciliation stopped.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The spec cannot be put into effect until the user acts.
    #[error(transparent)]
    Refused(#[from] Problem),
    #[error("an object changed while it was being worked on")]
    Stale,
    #[error("the watches have not delivered their first lists")]
    NotSynced,
    #[error("the API server did not answer in time")]
    TimedOut,
    #[error("cannot {action}: {source}")]
    Api { action: String, source: Box<kube::Error> },
    #[error("cannot read an object: {0}")]
    Unreadable(#[from] serde_json::Error),
}

impl Error {
    /// For `map_err`: the failure of an API call that tried to `action`.
    pub fn api(action: impl Into<String>) -> impl FnOnce(kube::Error) -> Self {
        |source| match &source {
            kube::Error::Api(status) if status.code == 409 => Self::Stale,
            _ => Self::Api { action: action.into(), source: Box::new(source) },
        }
    }

    /// For `map_err`: like [`Self::api`], for a write that the server may reject because of `field`.
    pub fn write(field: &str, action: impl Into<String>) -> impl FnOnce(kube::Error) -> Self {
        move |source| match &source {
            kube::Error::Api(status) if matches!(status.code, 400 | 403 | 422) => {
                Reason::Rejected.because(format!("{field}: cannot {}: {}", action.into(), status.message)).into()
            }
            _ => Self::api(action)(source),
        }
    }
}

/// Treats an object that is already gone as dealt with.
pub fn unless_gone<T>(result: kube::Result<T>) -> kube::Result<()> {
    match result {
        Err(kube::Error::Api(status)) if status.code == 404 => Ok(()),
        other => other.map(drop),
    }
}
