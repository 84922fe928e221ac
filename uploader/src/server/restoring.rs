//! The admin port until the data directory has been restored.

use std::sync::Arc;

use parking_lot::Mutex;
use stowage_crds::report::{Report, RestoreReport, VolumeReport};
use tokio::net::TcpListener;

use super::admin;
use crate::error::{Code, Error};
use crate::store::Progress;

/// How far the restore has come. It logs each tenth.
#[derive(Clone, Default)]
pub struct Restoring(Arc<Mutex<Stage>>);

#[derive(Default)]
struct Stage {
    name: &'static str,
    done: u64,
    total: u64,
    error: Option<String>,
    has_failed: bool,
    needs_master_key: bool,
    volumes: Vec<VolumeReport>,
}

impl Stage {
    fn percent(&self) -> u64 {
        (self.done.saturating_mul(100) / self.total.max(1)).min(100)
    }
}

impl Restoring {
    /// Answers for as long as it is polled.
    pub async fn serve(self, listener: TcpListener) {
        admin::answer_while(listener, "restoring", move || self.report()).await
    }

    /// Returns whether that is news.
    pub fn fail(&self, error: &anyhow::Error, volumes: Vec<VolumeReport>) -> bool {
        let (mut stage, text) = (self.0.lock(), Some(format!("{error:#}")));
        (stage.has_failed, stage.volumes) = (true, volumes);
        stage.needs_master_key = error.downcast_ref::<Error>().is_some_and(|it| it.code == Code::MasterKeyNotFound);
        std::mem::replace(&mut stage.error, text) != stage.error
    }

    fn report(&self) -> Report {
        let stage = self.0.lock();
        // The last failure stands until a new attempt has got as far as fetching.
        let error = stage.error.clone().filter(|_| stage.has_failed || stage.total == 0);
        let needs_master_key = stage.needs_master_key && error.is_some();
        let volumes = if error.is_some() { stage.volumes.clone() } else { Vec::new() };
        let restore = RestoreReport { stage: stage.name.to_owned(), percent: stage.percent(), error, needs_master_key };
        Report { restore: Some(restore), volumes, ..Report::default() }
    }
}

impl Progress for Restoring {
    fn begin(&self, name: &'static str, total: u64) {
        let mut stage = self.0.lock();
        (stage.name, stage.done, stage.total, stage.has_failed) = (name, 0, total, false);
    }

    fn advance(&self, amount: u64) {
        let mut stage = self.0.lock();
        let before = stage.percent();
        stage.done += amount;
        if stage.percent() / 10 > before / 10 {
            tracing::info!(stage = stage.name, percent = stage.percent(), "restoring");
        }
    }
}
