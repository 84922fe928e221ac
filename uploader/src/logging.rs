//! Logs to standard error without making a request wait for it.

use std::io::{self, IsTerminal as _, Write};
use std::time::Duration;

use anyhow::{Context as _, Result};
use parking_lot::{Condvar, Mutex};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt as _;
use tracing_subscriber::util::SubscriberInitExt as _;

/// Lines are dropped, and counted, while this much waits for a reader that has stalled.
const LARGEST_BACKLOG: usize = 4 << 20;
/// Lines that come within this time share one write.
const GATHER: Duration = Duration::from_millis(5);

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Json,
    Text,
}

struct Backlog {
    lines: Vec<u8>,
    dropped: u64,
}

static BACKLOG: Mutex<Backlog> = Mutex::new(Backlog { lines: Vec::new(), dropped: 0 });
static ARRIVED: Condvar = Condvar::new();

/// Without a `format`, a terminal gets text and anything else JSON.
pub fn start(format: Option<Format>, filter: &str) -> Result<()> {
    let filter: Targets = filter.parse().context("--log is not a filter such as info, or warn,access=info")?;
    let is_terminal = io::stderr().is_terminal();
    let registry = tracing_subscriber::registry().with(filter);
    let layer = tracing_subscriber::fmt::layer().with_writer(|| Queue);
    match format.unwrap_or(if is_terminal { Format::Text } else { Format::Json }) {
        Format::Json => registry
            .with(layer.json().flatten_event(true).with_current_span(false).with_span_list(false).with_target(false))
            .init(),
        Format::Text => registry.with(layer.with_ansi(is_terminal).with_target(false)).init(),
    }
    std::thread::Builder::new().name("log".to_owned()).spawn(|| {
        loop {
            ARRIVED.wait_while(&mut BACKLOG.lock(), |backlog| backlog.lines.is_empty());
            std::thread::sleep(GATHER);
            flush();
        }
    })?;
    Ok(())
}

/// Returns once all that has been logged is written.
pub fn flush() {
    let mut stderr = io::stderr().lock();
    let Backlog { lines, dropped } = std::mem::replace(&mut *BACKLOG.lock(), Backlog { lines: Vec::new(), dropped: 0 });
    let _ = stderr.write_all(&lines);
    if dropped > 0 {
        tracing::warn!(dropped, "log lines were dropped because nothing was reading them");
    }
}

struct Queue;

impl Write for Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut backlog = BACKLOG.lock();
        if backlog.lines.is_empty() {
            ARRIVED.notify_one();
        }
        if backlog.lines.len() < LARGEST_BACKLOG {
            backlog.lines.extend_from_slice(line);
        } else {
            backlog.dropped += 1;
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
