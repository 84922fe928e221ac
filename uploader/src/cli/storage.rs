//! The flags that say where the data is, for every command that opens it.

use std::path::PathBuf;

use clap::Args;

use crate::store::{Location, PostgresOptions};

#[derive(Args, Clone)]
#[command(next_help_heading = "Storage")]
pub struct Storage {
    /// Where objects and the catalog are kept
    #[arg(long, env = "STOWAGE_DATA_DIR", value_name = "DIR", default_value = "stowage-data")]
    pub data_dir: PathBuf,
    /// Where WARM objects are kept, if not in the data directory
    #[arg(long, env = "STOWAGE_WARM_DIR", value_name = "DIR")]
    warm_dir: Option<PathBuf>,
    /// Where COLD objects are kept, if not in the data directory
    #[arg(long, env = "STOWAGE_COLD_DIR", value_name = "DIR")]
    cold_dir: Option<PathBuf>,
    /// Keep the catalog in this database, so that several servers can share the data directory
    #[arg(long, env = "STOWAGE_POSTGRES_URL", value_name = "URL", hide_env_values = true)]
    postgres_url: Option<String>,
    /// Require TLS to PostgreSQL, with a certificate signed by this authority
    #[arg(long, env = "STOWAGE_POSTGRES_CA", value_name = "FILE", requires = "postgres_url")]
    postgres_ca: Option<PathBuf>,
}

impl From<Storage> for Location {
    fn from(Storage { data_dir, warm_dir, cold_dir, postgres_url, postgres_ca: ca }: Storage) -> Self {
        let postgres = postgres_url.map(|url| PostgresOptions { url: url.into(), ca });
        Self { data_dir, warm_dir, cold_dir, postgres, accepted: None }
    }
}
