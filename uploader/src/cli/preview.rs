//! `preview-lifecycle`.

use std::io::Read as _;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use clap::Args;
use indicatif::HumanBytes;
use jiff::Timestamp;
use serde::Deserialize;
use serde::de::IgnoredAny;
use stowage_crds::lifecycle::{self, Rule};
use stowage_crds::settings::Versioning;

use super::restore::moment;
use super::stdout::say;
use super::storage::Storage;
use crate::config;
use crate::maintenance::{self, Foreseen, Happening, Proposal};
use crate::model::tier_name;
use crate::time::Millis;

#[derive(Args)]
pub struct Preview {
    /// The bucket, if there are several
    #[arg(long, value_name = "NAME")]
    bucket: Option<String>,
    /// An UploadBucket's manifest, or just its `lifecycle`; - is standard input [default: the bucket's own rules]
    #[arg(long, value_name = "FILE")]
    rules: Option<PathBuf>,
    /// The moment to look ahead to, such as 2027-01-31T00:00:00Z [default: now]
    #[arg(long, value_name = "TIME", value_parser = moment)]
    at: Option<Timestamp>,
    #[command(flatten)]
    storage: Storage,
}

/// A manifest, or the part of one that holds the rules.
#[derive(Default, Deserialize)]
struct Holder {
    spec: Option<Box<Holder>>,
    lifecycle: Option<Vec<Rule>>,
    versioning: Option<Versioning>,
    worm: Option<IgnoredAny>,
}

impl Preview {
    pub fn run(self) -> Result<()> {
        let read =
            |path: &Path| read_rules(path).with_context(|| format!("cannot take the rules from {}", path.display()));
        let rules = self.rules.as_deref().map(read).transpose()?;
        let at = self.at.map_or_else(Millis::now, Millis::from);
        let [mut removed, mut freed, mut hidden, mut moved, mut aborted] = [0; 5];
        let mut tell = |Foreseen { happening, rule, key, id, size }: Foreseen| {
            let (verb, count) = match happening {
                Happening::Remove => ("remove".to_owned(), &mut removed),
                Happening::Hide => ("hide".to_owned(), &mut hidden),
                Happening::Move(class) => (format!("move-to-{}", tier_name(class)), &mut moved),
                Happening::Abort => ("abort".to_owned(), &mut aborted),
            };
            *count += 1;
            freed += if happening == Happening::Remove { size } else { 0 };
            let [key, rule] = [key, rule].map(serde_json::Value::from);
            say(format_args!("{verb}\t{key}\t{id}\t{size}\t{rule}"));
        };
        maintenance::preview(&self.storage.into(), self.bucket.as_deref(), rules, at, &mut tell)?;
        eprintln!(
            "By {at} the rules would remove {removed} versions and markers ({}), hide {hidden} under a delete marker, move \
             {moved} and abort {aborted} uploads. Nothing was changed.",
            HumanBytes(freed)
        );
        Ok(())
    }
}

fn read_rules(path: &Path) -> Result<Proposal> {
    let mut bytes = Vec::new();
    if path == Path::new("-") {
        std::io::stdin().read_to_end(&mut bytes)?;
    } else {
        bytes = std::fs::read(path)?;
    }
    let text = config::decode(&bytes)?;
    // Read twice, since trying both shapes at once would lose the place of a mistake.
    let Holder { lifecycle, versioning, worm, .. } = if config::from_yaml::<serde_json::Value>(&text)?.is_array() {
        Holder { lifecycle: Some(config::from_yaml(&text)?), ..Holder::default() }
    } else {
        let mut holder: Holder = config::from_yaml(&text).context("write the rules in YAML, as in a manifest")?;
        holder.spec.take().map_or(holder, |spec| *spec)
    };
    let rules = lifecycle.context("it has no `lifecycle`")?;
    lifecycle::validate(&rules)?;
    let versioning = if worm.is_some() { Versioning::Enabled } else { versioning.unwrap_or(Versioning::Disabled) };
    Ok(Proposal { rules, versioning })
}
