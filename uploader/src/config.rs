//! Reads the configuration file as people really save it, and writes one for a first run.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, anyhow, ensure};
use rand::distr::{Alphanumeric, SampleString as _};
use serde::de::DeserializeOwned;
use stowage_crds::config::Config;

use crate::files;

/// Where the generated configuration lives in the data directory.
pub const GENERATED: &str = "config.yaml";

/// The data directory's own configuration, made on first use with a bucket `uploads` and a random key.
pub fn generated(data_dir: &Path) -> Result<PathBuf> {
    let [id, secret] = [20, 40].map(|length| Alphanumeric.sample_string(&mut rand::rng(), length));
    let text = format!(
        "# Made on the first run. Changes take effect without a restart.\n\
         accessKeys:\n  - {{id: \"{}\", secret: \"{secret}\", account: main, role: Admin}}\n\
         buckets:\n  - {{name: uploads, owner: main}}\n",
        id.to_ascii_uppercase()
    );
    let path = data_dir.join(GENERATED);
    files::create_once(&path, text.as_bytes()).with_context(|| format!("cannot write {}", path.display()))?;
    Ok(path)
}

/// A valid configuration file, as it was read.
pub struct Loaded {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    pub config: Config,
}

pub fn load(path: PathBuf) -> Result<Loaded> {
    let bytes = read(&path)?;
    Ok(Loaded { config: parse(&path, &bytes)?, path, bytes })
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

pub fn parse(path: &Path, bytes: &[u8]) -> Result<Config> {
    let parse = || {
        let config: Config = from_yaml(&decode(bytes)?)?;
        ensure!(config != Config::default(), "it declares no access key and no bucket");
        config.validate()?;
        Ok(config)
    };
    parse().with_context(|| format!("{} is not valid", path.display()))
}

pub fn from_yaml<T: DeserializeOwned>(text: &str) -> Result<T> {
    let mut options = serde_saphyr::Options::default();
    // A snippet would quote the lines around the mistake, secrets and all.
    options.with_snippet = false;
    serde_saphyr::from_str_with_options(text, options).map_err(|error| anyhow!(redact(&error.to_string())))
}

/// UTF-8 or UTF-16, told apart as YAML does: by a byte-order mark, or by the zero byte of a first ASCII character.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks();
        let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>();
        text.ok()
            .filter(|_| rest.is_empty())
            .context("it begins as UTF-16 but is not that throughout; save it as UTF-8")
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, _, ..] => utf16(u16::from_be_bytes)?,
        _ => str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
            let line = 1 + memchr::memchr_iter(b'\n', &bytes[..error.valid_up_to()]).count();
            anyhow!("line {line} is not UTF-8; save the file as UTF-8")
        })?,
    };
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

/// Hides what the parser quotes, unless it looks like a word. A slip such as `secret:hunter2`, without its
/// space, makes it quote a secret as a field's name.
fn redact(message: &str) -> String {
    let is_word =
        |text: &str| text.len() <= 24 && text.bytes().all(|byte| byte.is_ascii_alphabetic() || b"-_".contains(&byte));
    let mut redacted = String::new();
    let mut rest = message;
    while let Some(start) = rest.find(['`', '"']) {
        let before = &rest[..start];
        let quote = &rest[start..=start];
        let after = &rest[start + 1..];
        let (quoted, tail) = after.split_once(quote).unwrap_or((after, ""));
        redacted.extend([before, quote, if quoted.len() <= 6 || is_word(quoted) { quoted } else { "<hidden>" }, quote]);
        rest = tail;
    }
    redacted + rest
}
