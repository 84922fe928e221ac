//! What became of a request, for the access log and the metrics.

use super::options::Ignored;
use super::request::Operation;
use super::wire::Dialect;
use crate::bucket::Caller;
use crate::error::Error;

#[derive(Default)]
pub struct Trace {
    pub request_id: String,
    pub operation: Option<Operation>,
    pub dialect: Dialect,
    pub bucket: String,
    pub key: String,
    pub actor: Actor,
    pub received: u64,
    pub ignored: Ignored,
    pub error: Option<Error>,
    /// Why a login was refused. The caller may be a page that shows it to nobody.
    pub refused_login: Option<String>,
    /// Neither logged nor counted: a health check, whose 503 is no failure, or a file of the console.
    pub is_unrecorded: bool,
}

/// Who asked, as far as that was proved.
#[derive(Default)]
pub struct Actor {
    pub access_key: Option<String>,
    /// The name of the key or the identity, if it has one.
    pub user: Option<String>,
    pub subject: Option<String>,
    pub session: Option<String>,
}

impl Actor {
    pub fn of(caller: &Caller) -> Self {
        let session = caller.session();
        Self {
            access_key: caller.key_id().map(str::to_owned),
            user: caller.0.as_ref().and_then(|signatory| signatory.key.name.clone()),
            subject: session.and_then(|session| session.ticket.subject.clone()),
            session: session.and_then(|session| session.ticket.name.clone()),
        }
    }
}
