//! Keeps the ports answering while the volume of a SQLite catalog hangs.
//!
//! The async threads read from that volume, so it can hold them all. Once the hang is known no request touches it, and
//! other threads can take new connections and refuse what is asked.

use std::io;
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio_util::task::AbortOnDropHandle;

use super::ports::Ports;
use super::state::Server;
use crate::resources::SideRuntime;

const LOOK_INTERVAL: Duration = Duration::from_millis(250);

/// Must run on a thread that never touches the volume.
pub async fn take_over_during_hangs(ports: Weak<Ports>, server: Arc<Server>) {
    // Kept after a hang, for the connections that it has taken.
    let mut spare = None;
    let mut serving = None;
    loop {
        tokio::time::sleep(LOOK_INTERVAL).await;
        if server.store.check_fitness().is_ok() {
            serving = None;
        } else if let (None, Some(ports)) = (&serving, ports.upgrade()) {
            serving = take_over(&mut spare, &ports, &server)
                .inspect_err(|error| tracing::warn!(error = error.to_string(), "cannot start spare threads"))
                .ok();
        }
    }
}

fn take_over(
    spare: &mut Option<SideRuntime>,
    ports: &Ports,
    server: &Arc<Server>,
) -> io::Result<AbortOnDropHandle<()>> {
    let runtime = match spare {
        Some(runtime) => runtime,
        None => spare.insert(SideRuntime::like_main()?),
    };
    let _within = runtime.enter();
    Ok(AbortOnDropHandle::new(tokio::spawn(Arc::new(ports.duplicate()?).serve(server.clone()))))
}
