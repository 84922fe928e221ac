//! Which database to connect to, and what for.

use std::path::PathBuf;

use stowage_crds::Secret;

#[derive(Clone)]
pub struct PostgresOptions {
    pub url: Secret,
    /// The authority that must have signed the server's certificate.
    pub ca: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Statements are short, so silence means failure.
    Serving,
    /// Statements go through whole tables, and take as long as they take.
    Maintenance,
    /// Maintenance that only reads, and so may use a standby if the URL asks for one.
    Inspection,
}
