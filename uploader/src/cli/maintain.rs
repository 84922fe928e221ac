//! `verify`, `backup`, `wrapped-keys` and `migrate`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use indicatif::HumanBytes;

use super::bar::Bar;
use super::stdout::say;
use crate::config;
use crate::maintenance::{self, Findings};
use crate::store::Location;
use crate::store::wrapped::WrappedKey;

pub fn verify(location: &Location, config: Option<PathBuf>) -> Result<()> {
    let config = config.map(config::load).transpose()?.map(|loaded| loaded.config);
    if config.is_none() {
        eprintln!("Master keys are checked only if --config names the server's configuration.");
    }
    let findings = maintenance::verify(location, config, &Bar::new())?;
    report(&findings, "Checked", "the data directory")
}

pub fn backup(location: &Location, to: &Path) -> Result<()> {
    let findings = maintenance::backup(location, to, &[config::GENERATED], &Bar::new())?;
    report(&findings, "Copied", "the data directory")?;
    say(format_args!("To restore, serve it: stowage-uploader serve --data-dir {}", to.display()));
    Ok(())
}

pub fn wrapped_keys(location: &Location) -> Result<()> {
    let copies = maintenance::wrapped_keys(location)?;
    ensure!(!copies.is_empty(), "no KMS has wrapped a key of this data directory");
    for (index, WrappedKey { label, ciphertext, wrapped_by }) in copies.iter().enumerate() {
        // In a keyring, one would take the other's place.
        let is_reused = label.name.is_some() && copies[index + 1..].iter().any(|later| later.label.name == label.name);
        let suffix = if is_reused { format!("-{}", &label.id[..8]) } else { String::new() };
        say(format_args!("{}{suffix} {ciphertext} {wrapped_by}", label.shown()));
    }
    Ok(())
}

pub fn migrate(location: &Location) -> Result<()> {
    let moved = maintenance::migrate(location, &Bar::new())?;
    say(if moved { "The catalog is now in PostgreSQL." } else { "There is no SQLite catalog to move." });
    Ok(())
}

pub fn report(Findings { checked, bytes, damaged }: &Findings, verb: &str, holder: &str) -> Result<()> {
    for line in damaged {
        say(format_args!("damaged: {line}"));
    }
    say(format_args!("{verb} {checked} versions and uploads ({}); {} damaged.", HumanBytes(*bytes), damaged.len()));
    ensure!(damaged.is_empty(), "{holder} holds damaged data");
    Ok(())
}
