//! The lines that wait to be written.

use std::io::{self, Write};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

/// Lines are dropped, and counted, while this much waits for a reader that has stalled.
const LARGEST_BACKLOG: usize = 4 << 20;
/// Lines that come within this time share one write.
const GATHER: Duration = Duration::from_millis(5);

#[derive(Default)]
pub struct Backlog {
    pub lines: Vec<u8>,
    dropped: u64,
}

#[derive(Default)]
pub struct Queue {
    pub backlog: Mutex<Backlog>,
    arrived: Condvar,
}

impl Queue {
    pub fn keep_writing(&self) {
        loop {
            self.arrived.wait_while(&mut self.backlog.lock(), |backlog| backlog.lines.is_empty());
            std::thread::sleep(GATHER);
            self.write_out();
        }
    }

    pub fn push(&self, line: &[u8]) {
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

    pub fn write_out(&self) {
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
