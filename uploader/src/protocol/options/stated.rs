//! What a bucket policy is told of a request.

use std::net::IpAddr;
use std::sync::Arc;

use stowage_crds::policy::{Context, Stated};

use super::{grants, object, tags};
use crate::protocol::request::fields::{Field, Fields};
use crate::protocol::request::head::Head;
use crate::protocol::wire::{Dialect, master_key_name};
use crate::time::Millis;

const DIALECTS: [Dialect; 2] = [Dialect::Obs, Dialect::S3];

/// What the server knows of the way that a request took.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub peer: IpAddr,
    /// `None` if it was forwarded by a peer that is not believed.
    pub source: Option<IpAddr>,
    pub is_secure: bool,
    /// Whether it came to a port on which no host names a bucket.
    pub is_path_style: bool,
}

/// Values that are not valid are passed on as they are, or left out. The handler refuses them afterwards.
pub fn context(arrival: Arrival, head: &Head, fields: &Fields) -> Arc<Context> {
    let mut stated = Vec::new();
    for (name, header) in [(Stated::UserAgent, "user-agent"), (Stated::Referer, "referer")] {
        stated.extend(head.header(header).filter(|value| !value.is_empty()).map(|value| (name, value.into_owned())));
    }
    for field in fields.options() {
        let Some(name) = Stated::option(&field.name) else { continue };
        let mut spellings = spellings(name, field, fields, head);
        spellings.dedup();
        stated.extend(spellings.into_iter().map(|spelling| (name, spelling)));
    }
    let Arrival { peer, source, is_secure, .. } = arrival;
    let tags = tags::from_fields(fields).ok().flatten().unwrap_or_default();
    Arc::new(Context { time: Millis::now().timestamp(), peer: Some(peer), source, is_secure, stated, tags })
}

/// All the ways to write what the option asks for, so that no other spelling gets around a Deny.
fn spellings(name: Stated, field: &Field, fields: &Fields, head: &Head) -> Vec<String> {
    let (sent, dialect) = (field.value.trim(), field.dialect.unwrap_or_default());
    let others = match name {
        Stated::CopySource => {
            let paths = object::copy_source(fields).map(|(bucket, address)| format!("{bucket}/{}", address.key));
            return paths.map_or_else(|_| vec![sent.to_owned()], |path| vec![format!("/{path}"), path]);
        }
        Stated::MasterKey => return vec![master_key_name(sent).to_owned()],
        _ if name.is_grant() => {
            return std::iter::once(sent.to_owned())
                .chain(grants::usual_spellings(sent).into_iter().flatten())
                .collect();
        }
        Stated::StorageClass => dialect.class(sent).map(|class| DIALECTS.map(|it| it.class_name(class))),
        Stated::Encryption => dialect.encryption(sent).map(|kind| DIALECTS.map(|it| it.encryption_name(kind))),
        // An object has nothing to deliver to.
        Stated::Acl if !head.key.is_empty() || head.method == http::Method::POST => {
            sent.strip_suffix("-delivered").map(|plain| [plain; 2])
        }
        _ => None,
    };
    std::iter::once(sent).chain(others.into_iter().flatten()).map(str::to_owned).collect()
}
