//! Logs to standard error without making a request wait for it.

mod json;
mod queue;

use std::io::{self, IsTerminal as _};
use std::sync::Arc;

use anyhow::{Context as _, Result};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt as _;
use tracing_subscriber::util::SubscriberInitExt as _;

use self::json::Json;
use self::queue::Queue;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Json,
    Text,
}

/// Writes all that has been logged when it is dropped.
pub struct Log(Arc<Queue>);

/// Without a `format`, a terminal gets text and anything else JSON.
pub fn start(format: Option<Format>, filter: &str) -> Result<Log> {
    let filter: Targets = filter.parse().context("--log is not a filter such as info, or warn,access=info")?;
    let is_terminal = io::stderr().is_terminal();
    let registry = tracing_subscriber::registry().with(filter);
    let queue = Arc::<Queue>::default();
    let text = tracing_subscriber::fmt::layer().with_writer(queue.clone()).with_ansi(is_terminal).with_target(false);
    match format.unwrap_or(if is_terminal { Format::Text } else { Format::Json }) {
        Format::Json => registry.with(Json(queue.clone())).init(),
        Format::Text => registry.with(text).init(),
    }
    let log = Log(queue.clone());
    std::thread::Builder::new().name("log".to_owned()).spawn(move || queue.keep_writing())?;
    Ok(log)
}

impl Drop for Log {
    fn drop(&mut self) {
        self.0.write_out();
    }
}
