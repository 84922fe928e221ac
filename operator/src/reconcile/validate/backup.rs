//! Joins `backup` and `restore` with their Secrets.

use stowage_crds::backup::{Backup, Restore};
use stowage_crds::resource::{BackupSpec, RestoreSpec};

use super::access_keys::{ID_ENTRY, SECRET_ENTRY};
use super::connections::read_certificates;
use super::source::Source;
use crate::problem::Problem;
use crate::reconcile::fetch::Found;

const PASSPHRASE_ENTRY: &str = "passphrase";
const CA_ENTRY: &str = "ca.crt";

pub fn backup(field: &str, spec: &BackupSpec, found: &Found) -> Result<Backup, Problem> {
    let source = Source::require(found, &format!("{field}.secretName"), &spec.secret_name)?;
    let has_ca = source.entries().any(|entry| entry == CA_ENTRY);
    let BackupSpec { endpoint, region, virtual_hosted, bucket, prefix, keep_days, .. } = spec.clone();
    let backup = Backup {
        endpoint,
        region,
        virtual_hosted,
        bucket,
        prefix,
        access_key_id: source.text(ID_ENTRY)?.expose().to_owned(),
        secret_access_key: source.text(SECRET_ENTRY)?,
        passphrase: source.text(PASSPHRASE_ENTRY)?,
        ca: has_ca.then(|| read_certificates(&source, CA_ENTRY)).transpose()?.map(|(pem, _)| pem.expose().to_owned()),
        keep_days,
    };
    // The spec's own fields have passed already.
    backup.validate().map_err(|invalid| {
        let entry = match invalid.field.as_str() {
            "accessKeyId" => ID_ENTRY,
            "ca" => CA_ENTRY,
            other => other,
        };
        source.invalid(entry, &format!("is not valid; {}", invalid.problem))
    })?;
    Ok(backup)
}

pub fn restore(spec: &RestoreSpec, found: &Found) -> Result<Restore, Problem> {
    let from = spec.from.as_ref().map(|from| backup("spec.restore.from", from, found)).transpose()?;
    Ok(Restore { from, at: spec.moment()? })
}
