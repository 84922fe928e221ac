//! Holds the master keys against what the stored data says that it needs.
//!
//! The claim's record does not come with a snapshot or a backup. The data's own list does, and the pods report it.

use serde_json::json;
use stowage_crds::report::Report;
use tracing::warn;

use super::{claims, transit};
use crate::bucket::Bucket;
use crate::cache::View;
use crate::problem::{Error, Reason};
use crate::reconcile::outcome::Applied;
use crate::reconcile::pods::Fleet;
use crate::reconcile::validate::{MasterKeys, Origin, RETIRED_KEYS_ANNOTATION, Retired, master_keys};

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Fitting,
    /// The names of the keys to restore.
    Missing(Vec<String>),
    /// The ids of the keys that a person has just given up.
    Retire(Vec<String>),
    /// There is no key, and the data needs none.
    Generate,
    /// There is no key, and the uploader is too old to say whether the objects need one.
    Unknown,
}

/// `report` is from a pod that has been given `keys`.
pub fn judge(keys: &MasterKeys, report: &Report) -> Verdict {
    let missing = report.missing_master_keys.iter();
    let awaited: Vec<_> = match &keys.retired {
        Retired::Pending if report.format >= Some(2) => {
            return Verdict::Retire(missing.map(|key| key.id.clone()).collect());
        }
        Retired::Pending => Vec::new(),
        Retired::Known(ids) => missing.filter(|key| !ids.contains(&key.id)).map(|key| key.name.clone()).collect(),
    };
    if !awaited.is_empty() {
        Verdict::Missing(awaited)
    } else if keys.origin != Origin::Placeholder {
        Verdict::Fitting
    } else if report.format.is_some() || report.buckets.iter().all(|bucket| bucket.objects == 0 && bucket.bytes == 0) {
        Verdict::Generate
    } else {
        Verdict::Unknown
    }
}

/// Acts on the verdict, and notes in `applied` what the user has to do.
pub async fn check(view: &mut View<'_>, bucket: &Bucket, applied: &mut Applied, fleet: &Fleet) -> Result<(), Error> {
    let keys = applied.master_keys.clone();
    let lost = |name| master_keys::lost(bucket, &applied.spec, &keys.claim, name);
    if keys.origin == Origin::Mounted {
        applied.unmet = Some(lost(&keys.keyring.active));
        return Ok(());
    }
    let is_awaited = fleet.current().any(|server| server.restore().is_some_and(|restore| restore.needs_master_key));
    if keys.origin == Origin::Placeholder && is_awaited {
        // The claim is empty, and the backup brings the keys that its objects need.
        let keyring = master_keys::generate(false, &mut rand::rng());
        return claims::store_master_keys(view, bucket, &keyring).await;
    }
    let serving = fleet.current().filter(|server| server.serves(&applied.revision));
    let mut reports = serving.filter_map(|server| server.report.as_ref());
    let Some(report) = reports.find(|report| report.catalog_error.is_none() && !report.buckets.is_empty()) else {
        return Ok(());
    };

    let verdict = judge(&keys, report);
    applied.missing_master_keys.clear();
    match verdict {
        Verdict::Missing(names) => {
            applied.unmet = Some(lost(&names[0]));
            applied.missing_master_keys = names;
            return Ok(());
        }
        Verdict::Unknown => {
            applied.unmet = Some(Reason::MasterKeyLost.because(format!(
                "spec.encryption: claim {} holds objects, and this uploader cannot say whether they need a master key; \
                 restore Secret {}, or if none is encrypted, run `{}`",
                keys.claim,
                bucket.master_keys_secret(),
                master_keys::give_up_command(bucket, &keys.claim)
            )));
        }
        Verdict::Retire(ids) => {
            for key in &report.missing_master_keys {
                warn!(name = key.name, "a master key is retired, and objects that need it cannot be read");
            }
            let annotations = json!({RETIRED_KEYS_ANNOTATION: Retired::Known(ids).to_string()});
            claims::annotate(view, &keys.claim, annotations).await?;
        }
        Verdict::Generate => {
            let keyring = master_keys::generate(!report.missing_master_keys.is_empty(), &mut rand::rng());
            claims::store_master_keys(view, bucket, &keyring).await?;
        }
        Verdict::Fitting if transit::is_wrapped_everywhere(applied, fleet) => {
            transit::drop_plain_key(view, bucket, applied).await?;
        }
        Verdict::Fitting => {}
    }
    let active = &keys.keyring.active;
    if keys.origin == Origin::Placeholder {
        applied.unmet.get_or_insert_with(|| Reason::Starting.because("the bucket is getting its master key"));
    } else if report.missing_master_keys.iter().any(|key| key.name == *active) {
        applied.warnings.push(Reason::MasterKeyNameReused.because(format!(
            "spec.encryption: uploads cannot be encrypted, because master key {active} has the name of one that was \
             given up; add a key under a new name to Secret {}, and name it in the entry active",
            master_keys::secret_for(bucket, &applied.spec, active)
        )));
    }
    Ok(())
}
