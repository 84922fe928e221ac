//! `restore` and `check-backup`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use jiff::Timestamp;
use stowage_crds::backup::MOMENT_RULE;

use super::bar::Bar;
use super::maintain::report;
use super::stdout::say;
use crate::config;
use crate::maintenance::{self, Asked, Outcome, Restored};
use crate::resources::main_runtime;
use crate::store::Location;

#[derive(Args)]
pub struct Source {
    /// The server's configuration, with its `backup` or `restore`
    #[arg(long, env = "STOWAGE_CONFIG", value_name = "FILE")]
    config: PathBuf,
    /// The moment, such as 2026-12-01T09:00:00Z [default: the latest]
    #[arg(long, value_name = "TIME", value_parser = moment)]
    at: Option<Timestamp>,
}

pub fn moment(text: &str) -> Result<Timestamp, &'static str> {
    text.parse().or(Err(MOMENT_RULE))
}

impl Source {
    pub fn restore(self, location: &Location, allows_damage: bool) -> Result<()> {
        match self.ask(allows_damage, |asked| maintenance::restore(location, asked))? {
            Outcome::InUse => {
                bail!(
                    "{} holds a bucket, and a restore never overwrites data; give an empty directory",
                    location.data_dir.display()
                )
            }
            Outcome::NoBackup => bail!("there is no backup at the configuration's endpoint, bucket and prefix"),
            Outcome::Restored(restored) => {
                describe(&restored);
                report(&restored.findings, "Restored", "the restored bucket")?;
            }
        }
        Ok(())
    }

    pub fn check(self, scratch_dir: &Path) -> Result<()> {
        let checked = self.ask(false, |asked| maintenance::check_backup(asked, scratch_dir))?;
        for (from, to) in &checked.spans {
            say(format_args!("Restorable: {from} to {to}"));
        }
        describe(&checked);
        report(&checked.findings, "Checked", "the backup")
    }

    fn ask<T>(self, allows_damage: bool, work: impl FnOnce(&Asked) -> Result<T>) -> Result<T> {
        let (config, runtime) = (config::load(self.config)?.config, main_runtime()?);
        let at = self.at.map(Into::into);
        work(&Asked { config: &config, at, allows_damage, runtime: runtime.handle(), progress: &Bar::new() })
    }
}

fn describe(Restored { address, moment, held_back, .. }: &Restored) {
    say(format_args!("Read {address} as of {moment}."));
    for key in held_back {
        say(format_args!("behind: {}: its last body had not reached the backup", key.escape_debug()));
    }
    if !held_back.is_empty() {
        say(format_args!("Other keys have later changes. For the bucket as it was at one instant, give --at {moment}"));
    }
}
