//! `verify`, `backup` and `migrate`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use indicatif::{HumanBytes, ProgressBar, ProgressStyle};

use super::stdout::say;
use crate::config;
use crate::maintenance::{self, Findings};
use crate::store::{Location, Progress};

pub fn verify(location: &Location, config: Option<PathBuf>) -> Result<()> {
    let config = config.map(config::load).transpose()?.map(|loaded| loaded.config);
    if config.is_none() {
        eprintln!("Master keys are checked only if --config names the server's configuration.");
    }
    let findings = maintenance::verify(location, config, &Bar::new())?;
    report(&findings, "Checked")
}

pub fn backup(location: &Location, to: &Path) -> Result<()> {
    let findings = maintenance::backup(location, to, &[config::GENERATED], &Bar::new())?;
    report(&findings, "Copied")?;
    say(format_args!("To restore, serve it: stowage-uploader serve --data-dir {}", to.display()));
    Ok(())
}

pub fn migrate(location: &Location) -> Result<()> {
    let moved = maintenance::migrate(location, &Bar::new())?;
    say(if moved { "The catalog is now in PostgreSQL." } else { "There is no SQLite catalog to move." });
    Ok(())
}

fn report(Findings { checked, bytes, damaged }: &Findings, verb: &str) -> Result<()> {
    for line in damaged {
        say(format_args!("damaged: {line}"));
    }
    say(format_args!("{verb} {checked} versions and uploads ({}); {} damaged.", HumanBytes(*bytes), damaged.len()));
    ensure!(damaged.is_empty(), "the data directory holds damaged data");
    Ok(())
}

/// A bar on a terminal, and a line for every tenth anywhere else.
struct Bar(ProgressBar);

impl Bar {
    fn new() -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}%, {eta} left");
        Self(ProgressBar::no_length().with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())))
    }

    fn tenths(&self) -> u64 {
        self.0.position() * 10 / self.0.length().unwrap_or(0).max(1)
    }
}

impl Progress for Bar {
    fn begin(&self, stage: &'static str, total: u64) {
        self.0.reset();
        self.0.set_length(total);
        self.0.set_message(stage);
    }

    fn advance(&self, amount: u64) {
        let before = self.tenths();
        self.0.inc(amount);
        if self.0.is_hidden() && self.tenths() > before {
            eprintln!("{}: {}%", self.0.message(), self.tenths().min(10) * 10);
        }
    }
}
