//! What the commands print.

use std::io::Write as _;

/// Like `println!`, but a closed pipe is not worth a panic.
pub fn say(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stdout(), "{text}");
}
