//! Options that come again after an object's attributes are settled. They can no longer take effect, so they must agree.

use super::asked::NewObject;
use crate::crypto::{Encryption, Keeper};
use crate::error::{Code, Result};
use crate::model::{Acl, Attributes, Description, Pairs};

/// For a part, a completion or an append. `sent_acl` is what the ACL among the options comes to, if there is one.
pub fn check(settled: &Attributes, sent: &NewObject, sent_acl: Option<&Acl>) -> Result<()> {
    let Attributes { description, tags, acl, class, expires_days, retention, legal_hold, .. } = settled;
    let within = |some: &Pairs, all: &Pairs| some.iter().all(|(name, value)| all.get(name) == Some(value));
    let agreements = [
        ("metadata", within(&sent.description.metadata, &description.metadata)),
        ("persistent headers", within(&sent.description.persistent_headers, &description.persistent_headers)),
        ("redirect", agrees(sent.description.redirect.as_ref(), description.redirect.as_ref())),
        ("tags", within(&sent.tags, tags)),
        ("ACL", sent_acl.is_none_or(|sent| sent.is_like(acl))),
        ("storage class", agrees(sent.class, Some(*class))),
        ("expiry", agrees(sent.expires_days, *expires_days)),
        ("retention", agrees(sent.retention, *retention)),
        ("legal hold", agrees(sent.legal_hold, Some(legal_hold.unwrap_or(false)))),
        ("encryption", encryption_agrees(sent, settled)),
    ];
    match agreements.into_iter().find(|(_, agrees)| !agrees) {
        Some((name, _)) => Err(Code::InvalidArgument
            .because(format!("The {name} must be given when the object or multipart upload begins."))),
        None => Ok(()),
    }
}

#[expect(clippy::needless_pass_by_value, reason = "each is a copy or a reference")]
fn agrees<T: PartialEq>(sent: Option<T>, settled: Option<T>) -> bool {
    sent.is_none() || sent == settled
}

/// Whether there is anything among the options that only a reader may compare with an object's own.
pub fn describes(sent: &NewObject) -> bool {
    let Description { metadata, persistent_headers, redirect, .. } = &sent.description;
    redirect.is_some() || [metadata, persistent_headers, &sent.tags].iter().any(|pairs| !pairs.is_empty())
}

/// A customer key is left to the envelope, which only the right one opens.
pub fn encryption_agrees(sent: &NewObject, settled: &Attributes) -> bool {
    let Some(Encryption::Server { kind, master_key }) = &sent.encryption else { return true };
    settled.encryption.as_ref().is_some_and(|envelope| match &envelope.keeper {
        Keeper::Server { kind: used, master_key: name } => kind == used && agrees(master_key.as_ref(), Some(name)),
        Keeper::Customer => false,
    })
}
