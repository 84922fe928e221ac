//! The command line.

mod allocator;
mod maintain;
mod serve;
mod sign;

use std::io::Write as _;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clap::{Args, Parser};
use signal_hook::consts::SIGTERM;

use crate::store::{Location, PostgresOptions, let_group_write};

/// A durable upload endpoint that speaks OBS and S3.
///
/// Without a command it serves, with a bucket and a key of its own making.
#[derive(Parser)]
#[command(name = "stowage-uploader", version)]
enum Command {
    /// Serve uploads
    Serve(Box<serve::Serve>),
    /// Print a signed URL or form, from the variables of a credentials Secret
    #[command(subcommand)]
    Sign(sign::Sign),
    /// Check every stored object for damage; a server may be running
    Verify {
        #[command(flatten)]
        storage: Storage,
        /// The server's configuration, to check that it has every master key
        #[arg(long, env = "STOWAGE_CONFIG", value_name = "FILE")]
        config: Option<PathBuf>,
    },
    /// Copy everything into a new data directory; a server may be running
    Backup {
        #[command(flatten)]
        storage: Storage,
        /// A directory that is empty or does not exist yet
        #[arg(long, value_name = "DIR")]
        to: PathBuf,
    },
    /// Move the catalog from SQLite to PostgreSQL; stop the server first
    Migrate(Storage),
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Storage")]
struct Storage {
    /// Where objects and the catalog are kept
    #[arg(long, env = "STOWAGE_DATA_DIR", value_name = "DIR", default_value = "stowage-data")]
    data_dir: PathBuf,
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

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    let mut arguments: Vec<_> = std::env::args_os().collect();
    if arguments.len() == 1 {
        arguments.push("serve".into());
    }
    // A container's first process ignores SIGTERM unless it handles it. Until a server has requests to
    // drain, ending at once is safe: every command can be interrupted.
    let exits_at_once = Arc::new(AtomicBool::new(true));
    let _ = signal_hook::flag::register_conditional_shutdown(SIGTERM, 128 + SIGTERM, exits_at_once.clone());

    let_group_write();
    let outcome = match Command::parse_from(arguments) {
        Command::Serve(serve) => serve.run(&exits_at_once),
        Command::Sign(sign) => sign.run(),
        Command::Verify { storage, config } => maintain::verify(&storage.into(), config),
        Command::Backup { storage, to } => maintain::backup(&storage.into(), &to),
        Command::Migrate(storage) => maintain::migrate(&storage.into()),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

/// Like `println!`, but a closed pipe is not worth a panic.
fn say(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stdout(), "{text}");
}
