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
    let (mut spares, mut serving) = (Vec::new(), None);
    loop {
        tokio::time::sleep(LOOK_INTERVAL).await;
        if server.store.check_fitness().is_ok() {
            serving = None;
        } else if let (None, Some(ports)) = (&serving, ports.upgrade()) {
            serving = take_over(&mut spares, &ports, &server)
                .inspect_err(|error| tracing::warn!(error = error.to_string(), "cannot start spare threads"))
                .ok();
        }
    }
}

/// On new threads, since those of an earlier hang serve their connections to the end, and may be held too.
fn take_over(spares: &mut Vec<SideRuntime>, ports: &Ports, server: &Arc<Server>) -> io::Result<AbortOnDropHandle<()>> {
    spares.retain(|runtime| runtime.metrics().num_alive_tasks() > 0);
    let runtime = SideRuntime::like_main()?;
    let ports = {
        let _within = runtime.enter();
        Arc::new(ports.duplicate()?)
    };
    let serving = runtime.spawn(ports.serve(server.clone()));
    spares.push(runtime);
    Ok(AbortOnDropHandle::new(serving))
}
