//! Shows how far a command has come.

use indicatif::{ProgressBar, ProgressStyle};

use crate::store::Progress;

/// A bar on a terminal, and a line for every tenth anywhere else.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new() -> Self {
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
