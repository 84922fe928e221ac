//! Logs to standard error without making a request wait for it.

mod json;

use std::io::{self, IsTerminal as _, Write};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result};
use parking_lot::{Condvar, Mutex};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt as _;
use tracing_subscriber::util::SubscriberInitExt as _;

use self::json::Json;

/// Lines are dropped, and counted, while this much waits for a reader that has stalled.
const LARGEST_BACKLOG: usize = 4 << 20;
/// Lines that come within this time share one write.
const GATHER: Duration = Duration::from_millis(5);

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Json,
    Text,
}

#[derive(Default)]
struct Backlog {
    lines: Vec<u8>,
    dropped: u64,
}

#[derive(Default)]
struct Queue {
    backlog: Mutex<Backlog>,
    arrived: Condvar,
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
    std::thread::Builder::new().name("log".to_owned()).spawn(move || {
        loop {
            queue.arrived.wait_while(&mut queue.backlog.lock(), |backlog| backlog.lines.is_empty());
            std::thread::sleep(GATHER);
            queue.write_out();
        }
    })?;
    Ok(log)
}

impl Drop for Log {
    fn drop(&mut self) {
        self.0.write_out();
    }
}

impl Queue {
    fn push(&self, line: &[u8]) {
        let mut backlog = self.backlog.lock();
        if backlog.lines.is_empty() {
            self.arrived.notify_one();
        }
        if backlog.lines.len() < LARGEST_BACKLOG {
            backlog.lines.extend_from_slice(line);
        } else {
            backlog.dropped += 1;
        }
    }

    fn write_out(&self) {
        let mut stderr = io::stderr().lock();
        let Backlog { lines, dropped } = std::mem::take(&mut *self.backlog.lock());
        let _ = stderr.write_all(&lines);
        if dropped > 0 {
            tracing::warn!(dropped, "log lines were dropped because nothing was reading them");
        }
    }
}

impl Write for &Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.push(line);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
