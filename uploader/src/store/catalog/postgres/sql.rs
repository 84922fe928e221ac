//! The SQL that only PostgreSQL is sent.

use super::dial::INSTANCE;
use super::options::Purpose;

/// The writers' lock. Its number spells "Stowage".
const LOCK: &str = "x'53746f77616765'::bigint";
/// The class of the locks that only say whose a transaction is. It spells "Stow".
const MARKS: &str = "x'53746f77'::int";

const SETTINGS: [&str; 4] = [
    // Every query has an index made for it. A plan made while a table was small must still use it.
    "enable_seqscan = off",
    "enable_bitmapscan = off",
    "jit = off",
    // A warning is all that tells of a commit that its standby never got.
    "client_min_messages = warning",
];
const SERVING: [&str; 2] = [
    // Frees the writers' lock from a server that froze or vanished while holding it.
    "idle_in_transaction_session_timeout = '10s'",
    // A backend does not notice that its client has left, so it must give up first.
    "lock_timeout = '12s'",
];
const MAINTENANCE: [&str; 3] = ["idle_in_transaction_session_timeout = 0", "lock_timeout = 0", "statement_timeout = 0"];
/// Frees the connection slots of a node that died, which would otherwise be taken for two hours.
const KEEPALIVE: &str = "SET tcp_keepalives_idle = 60; SET tcp_keepalives_interval = 10";

/// PostgreSQL waits for its standby only if a transaction wrote. But a refusal, or a delete that finds nothing,
/// may rest on an earlier commit that the standby lacks.
pub const WRITE_SOMETHING: &str = "UPDATE counters SET tick = tick WHERE txid_current_if_assigned() IS NULL";

/// Has a row if the transaction with that id has ended, on a database whose commits are meant to reach a standby.
pub const IS_VISIBLE_AND_AWAITS_A_STANDBY: &str = "SELECT 1::bigint
    WHERE txid_visible_in_snapshot(?1, txid_current_snapshot()) AND current_setting('synchronous_standby_names') != ''";

/// What a connection sends at its start, and at that of each transaction.
pub struct Openings {
    pub session: Option<String>,
    /// Goes before the first write.
    pub after_an_outage: Option<String>,
    pub read: String,
    pub write: String,
}

impl Openings {
    /// Behind a pooler nothing may outlast a transaction, and each ends its opening by naming the database it got.
    pub fn new(purpose: Purpose, is_pooled: bool, mark: i32) -> Self {
        let read = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
        let write = "BEGIN ISOLATION LEVEL READ COMMITTED";
        let lock = format!("SELECT pg_advisory_xact_lock_shared({MARKS}, {mark}), pg_advisory_xact_lock({LOCK})");
        let after_an_outage = Some(end_own_transaction(mark));
        let scope = if is_pooled { "LOCAL" } else { "SESSION" };
        let own: &[&str] = if purpose == Purpose::Serving { &SERVING } else { &MAINTENANCE };
        let settings: Vec<_> = SETTINGS.iter().chain(own).map(|setting| format!("SET {scope} {setting}")).collect();
        let settings = settings.join("; ");
        let durable = format!(
            "SELECT set_config('synchronous_commit', 'on', {is_pooled}) WHERE current_setting('synchronous_commit') = 'off'"
        );
        if is_pooled {
            Self {
                session: None,
                after_an_outage,
                read: format!("{read}; {settings}; SELECT {INSTANCE}"),
                write: format!("{write}; {settings}; {durable}; {lock}; SELECT {INSTANCE}"),
            }
        } else {
            Self {
                session: Some(format!("{settings}; {durable}; {KEEPALIVE}")),
                after_an_outage,
                read: read.to_owned(),
                write: format!("{write}; {lock}"),
            }
        }
    }
}

/// Ends a holder of the writers' lock whose client fell silent in the middle of a statement, where no timeout
/// applies. It has not begun to commit, so its transaction rolls back.
pub fn end_abandoned_holder() -> String {
    format!(
        "ROLLBACK; SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
        WHERE locktype = 'advisory' AND granted AND objsubid = 1 AND (classid::bigint << 32 | objid::bigint) = {LOCK}
        AND datname = current_database() AND state = 'active' AND wait_event IN ('ClientRead', 'ClientWrite')
        AND state_change < clock_timestamp() - interval '10 s'"
    )
}

/// A server has one writer. A transaction with its `mark` that waits for its client, or for the writers' lock, is thus
/// one that it gave up, and would hold up all others until it timed out.
fn end_own_transaction(mark: i32) -> String {
    format!(
        "SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
        WHERE locktype = 'advisory' AND (classid, objid, objsubid) = ({MARKS}::oid, {mark}::oid, 2)
        AND datname = current_database() AND wait_event IN ('ClientRead', 'ClientWrite', 'advisory')"
    )
}

pub fn schema(for_sqlite: &str) -> String {
    let schema = for_sqlite.replace(" INTEGER", " BIGINT").replace(" BLOB", " BYTEA").replace(" WITHOUT ROWID", "");
    // Bodies are mostly incompressible, and trying costs more than storing them.
    let with_bodies = schema.split("CREATE TABLE ").filter(|table| table.contains(" body BYTEA"));
    let names = with_bodies.filter_map(|table| table.trim_start_matches("IF NOT EXISTS ").split(' ').next());
    names.fold(schema.clone(), |script, name| {
        format!("{script}ALTER TABLE {name} ALTER COLUMN body SET STORAGE EXTERNAL;")
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_table_of_bodies_is_left_uncompressed() {
        for (for_sqlite, table) in [
            (include_str!("../tables/schema.sql"), "segments"),
            (include_str!("../tables/recording.sql"), "held_bodies"),
        ] {
            let script = super::schema(for_sqlite);
            assert_eq!(script.matches("ALTER TABLE").count(), 1, "{script}");
            assert!(
                script.ends_with(&format!("ALTER TABLE {table} ALTER COLUMN body SET STORAGE EXTERNAL;")),
                "{script}"
            );
        }
    }
}
