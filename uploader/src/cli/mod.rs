//! The command line.

mod allocator;
mod bar;
mod first_start;
mod maintain;
mod preview;
mod restore;
mod serve;
mod sign;
mod stdout;
mod storage;
mod unwrapping;
mod waiting;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clap::Parser;
use signal_hook::consts::SIGTERM;

use self::storage::Storage;
use crate::store::let_group_write;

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
    /// Fill an empty data directory from the configuration's continuous backup
    Restore {
        #[command(flatten)]
        source: restore::Source,
        /// Go on without the large bodies that the backup has lost; their objects are listed, and damaged
        #[arg(long)]
        allow_damage: bool,
        #[command(flatten)]
        storage: Storage,
    },
    /// Prove that the continuous backup can be restored, by reading all that a restore would
    CheckBackup {
        #[command(flatten)]
        source: restore::Source,
        /// Where to keep the records meanwhile [default: the system's temporary directory]
        #[arg(long, value_name = "DIR")]
        scratch_dir: Option<PathBuf>,
    },
    /// Show what lifecycle rules would remove or move, and change nothing; a server may be running
    PreviewLifecycle(preview::Preview),
    /// Print the master keys as the KMS has wrapped them; a server may be running
    WrappedKeys(Storage),
    /// Move the catalog from SQLite to PostgreSQL; stop the server first
    Migrate(Storage),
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
        Command::Restore { source, allow_damage, storage } => source.restore(&storage.into(), allow_damage),
        Command::CheckBackup { source, scratch_dir } => source.check(&scratch_dir.unwrap_or_else(std::env::temp_dir)),
        Command::PreviewLifecycle(preview) => preview.run(),
        Command::WrappedKeys(storage) => maintain::wrapped_keys(&storage.into()),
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
