//! Which configuration file each of the servers that share a catalog holds.

use crate::error::Result;
use crate::model::{Declarations, ServerId};
use crate::store::catalog::engine::params;
use crate::store::catalog::tx::Tx;

const NAME: &str = "declarations";
/// Ten seconds' worth, far less than it takes to be taken for dead: a server that comes back regains its say.
const MISSED_HEARTBEATS: i64 = 20;

impl Tx<'_> {
    /// A damaged record counts as none. The servers then enter their files again.
    pub fn declarations(&mut self) -> Result<Declarations> {
        Ok(self.meta_record(NAME)?.unwrap_or_default())
    }

    pub fn put_declarations(&mut self, declarations: &Declarations) -> Result<()> {
        self.set_meta_record(NAME, declarations)
    }

    /// The servers that have had a heartbeat lately.
    pub fn running_servers(&mut self) -> Result<Vec<ServerId>> {
        let sql =
            "SELECT id FROM servers WHERE tick >= (SELECT tick FROM counters) - ?1 * (SELECT count(*) FROM servers)";
        self.rows(sql, params![MISSED_HEARTBEATS], |row| row[0].int())
    }
}
