//! Throwaway stores, on either catalog.

use std::net::TcpListener;
use std::os::unix::process::CommandExt as _;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use tempfile::TempDir;

use super::Store;
use super::catalog::PostgresOptions;
use super::directory::Location;
use crate::resources::Resources;

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

/// A data directory and its catalog, which go when this does.
pub struct Site {
    pub location: Location,
    _postgres: Option<Postgres>,
    _directory: TempDir,
}

impl Site {
    pub fn sqlite() -> Self {
        Self::new(None)
    }

    pub fn postgres() -> Self {
        Self::new(Some(Postgres::start()))
    }

    fn new(postgres: Option<Postgres>) -> Self {
        let directory = TempDir::new().unwrap();
        let url = |postgres: &Postgres| format!("postgresql://stowage@127.0.0.1:{}/postgres", postgres.port);
        let location = Location {
            data_dir: directory.path().to_owned(),
            postgres: postgres.as_ref().map(|postgres| PostgresOptions { url: url(postgres).into(), ca: None }),
            ..Location::default()
        };
        Self { location, _postgres: postgres, _directory: directory }
    }

    pub fn open(&self) -> Arc<Store> {
        Store::open(&self.location, &Resources::new().unwrap()).unwrap()
    }

    pub fn blob_files(&self) -> usize {
        let shards = self.location.data_dir.join("blobs").read_dir().unwrap();
        shards.map(|shard| shard.unwrap().path().read_dir().unwrap().count()).sum()
    }
}

struct Postgres {
    directory: TempDir,
    port: u16,
}

impl Postgres {
    fn start() -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let postgres = Self { directory: TempDir::new().unwrap(), port };
        if rustix::process::geteuid().is_root() {
            std::os::unix::fs::chown(postgres.directory.path(), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        postgres.run("initdb", &["--no-sync", "--auth=trust", "--username=stowage"]);
        let options = format!("-c port={port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off");
        postgres.run("pg_ctl", &["--log=log", "--options", &options, "--wait", "start"]);
        postgres
    }

    fn run(&self, program: &str, arguments: &[&str]) {
        let versions = Path::new("/usr/lib/postgresql").read_dir().into_iter().flatten().flatten();
        let in_debian = versions.map(|version| version.path().join("bin").join(program)).filter(|path| path.exists());
        let mut command = Command::new(in_debian.max().unwrap_or(PathBuf::from(program)));
        if rustix::process::geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        let output = command.current_dir(self.directory.path()).arg("--pgdata=data").args(arguments).output();
        let output = output.unwrap_or_else(|error| {
            panic!("PostgreSQL's {program} is needed, which tests/install gets on Debian: {error}")
        });
        assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.run("pg_ctl", &["--mode=immediate", "--wait", "stop"]);
    }
}

/// Makes a test of each function for each catalog. A function takes the [`Site`] to work in.
macro_rules! on_both_catalogs {
    ($($test:ident),* $(,)?) => {
        mod on_sqlite {
            $(#[test] fn $test() { super::$test(&crate::store::testing::Site::sqlite()) })*
        }
        mod on_postgres {
            $(#[test] fn $test() { super::$test(&crate::store::testing::Site::postgres()) })*
        }
    };
}
pub(crate) use on_both_catalogs;
