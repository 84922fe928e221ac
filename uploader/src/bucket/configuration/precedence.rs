//! Decides whose buckets apply when the servers of one catalog hold different configuration files.
//!
//! A file says nothing of its age, so the catalog keeps the order in which files first applied or were last
//! reloaded. Of the files that running servers hold, the last in that order applies. One that applies only because
//! the newer ones are away keeps its place, and so yields again when one of them comes back.

use aws_lc_rs::digest;
use stowage_crds::config::DeclaredBucket;

use crate::error::Result;
use crate::model::{Declarations, ServerId};
use crate::store::Tx;

const REMEMBERED_FILES: usize = 100;

/// What speaks for a file, besides its place in the order.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Evidence {
    /// Someone changed it while its server ran.
    Reloaded,
    /// It would undo nothing that is stored.
    Harmless,
    None,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Precedence {
    #[default]
    Agreed,
    /// This server's file applies, and so many other servers hold another.
    Ahead(usize),
    Behind,
}

impl Precedence {
    pub fn warning(self) -> Option<String> {
        let problem = match self {
            Self::Agreed => return None,
            Self::Ahead(others) => format!(
                "the configuration file of {others} of the other servers declares the buckets differently, and this \
                 server's applies"
            ),
            Self::Behind => "another server's configuration file declares the buckets differently, and applies \
                because this server's is older or not known to be newer"
                .to_owned(),
        };
        Some(format!("{problem}; give all servers the same file"))
    }
}

/// Returns the precedence of the file that `server` holds, and the record to store if that has changed.
pub(super) fn judge(
    tx: &mut Tx,
    server: ServerId,
    buckets: &[DeclaredBucket],
    evidence: Evidence,
) -> Result<(Precedence, Option<Declarations>)> {
    let own = fingerprint(buckets);
    let stored = tx.declarations()?;
    let mut others = tx.running_servers()?;
    others.retain(|other| *other != server);
    let files: Vec<_> = others.iter().filter_map(|other| stored.holders.get(other)).collect();
    let rank = |file: &String| stored.order.iter().position(|known| known == file);

    let is_outranked = files.iter().any(|file| rank(file) > rank(&own));
    let is_new = rank(&own).is_none();
    // A server that names no file is just starting, or of a release that keeps no order. Its file may be the stored one.
    let is_unopposed = !is_outranked && files.len() == others.len();
    let is_newest = evidence == Evidence::Reloaded || is_new && (evidence == Evidence::Harmless || is_unopposed);
    let precedence = match files.iter().filter(|file| ***file != own).count() {
        _ if !is_newest && (is_new || is_outranked) => Precedence::Behind,
        0 => Precedence::Agreed,
        differing => Precedence::Ahead(differing),
    };
    if !is_newest && stored.holders.get(&server) == Some(&own) {
        return Ok((precedence, None));
    }

    let Declarations { mut order, mut holders } = stored;
    holders.retain(|holder, _| others.contains(holder));
    holders.insert(server, own.clone());
    if is_newest {
        order.retain(|file| *file != own);
        order.push(own);
    }
    if order.len() > REMEMBERED_FILES
        && let Some(oldest) = order.iter().position(|file| !holders.values().any(|held| held == file))
    {
        order.remove(oldest);
    }
    Ok((precedence, Some(Declarations { order, holders })))
}

/// The same however the file is spelled, and in whatever order it lists the buckets.
fn fingerprint(buckets: &[DeclaredBucket]) -> String {
    let mut buckets: Vec<_> = buckets.iter().collect();
    buckets.sort_by_key(|bucket| &bucket.name);
    let json = serde_json::to_vec(&buckets).expect("settings have only string keys");
    hex::encode(&digest::digest(&digest::SHA256, &json).as_ref()[..12])
}
