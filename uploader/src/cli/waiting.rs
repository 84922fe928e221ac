//! What a server does between two attempts to start.

use std::time::{Duration, Instant};

use crate::config::{self, Loaded};

const LOOK: Duration = Duration::from_millis(200);

/// Ends early, and changes `loaded`, if its file is edited.
pub fn wait_or_reload(loaded: &mut Loaded, pause: Duration) {
    let (began, mut seen) = (Instant::now(), loaded.bytes.clone());
    while began.elapsed() < pause {
        std::thread::sleep(LOOK);
        let Ok(edited) = config::load(loaded.path.clone()) else { continue };
        // Half of a file can be valid, and without its `backup` the bucket would start empty.
        if std::mem::replace(&mut seen, edited.bytes.clone()) == edited.bytes && edited.bytes != loaded.bytes {
            *loaded = edited;
            return;
        }
    }
}
