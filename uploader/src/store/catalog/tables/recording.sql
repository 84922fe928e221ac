-- The tables that a backup needs. They are made when the first one begins, and spelled as in schema.sql.

-- Commits that the backup lacks. `weight` is roughly what one takes there, with its packed bodies.
CREATE TABLE IF NOT EXISTS changes (
    id INTEGER PRIMARY KEY, time INTEGER NOT NULL, weight INTEGER NOT NULL, record BLOB NOT NULL
);

-- Files that the backup lacks, each with the record of its segment. No commit before `since` names it.
-- `lane` is 0 if it is packed with its commit, 1 if it travels apart, and 2 if it does so for a base.
-- `held` is 1 once no segment names it.
CREATE TABLE IF NOT EXISTS unshipped (
    name BLOB PRIMARY KEY, lane INTEGER NOT NULL, since INTEGER NOT NULL, time INTEGER NOT NULL, size INTEGER NOT NULL,
    content INTEGER NOT NULL, held INTEGER NOT NULL, record BLOB NOT NULL
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS unshipped_by_age ON unshipped (lane, since);
CREATE INDEX IF NOT EXISTS unshipped_by_size ON unshipped (lane, size);

-- The inline bodies of segments that were removed before the commit `since`, and that the backup may lack.
CREATE TABLE IF NOT EXISTS held_bodies (id INTEGER PRIMARY KEY, since INTEGER NOT NULL, body BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS held_bodies_by_age ON held_bodies (since);
