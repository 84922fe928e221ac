-- The table that format 3 adds, spelled as in schema.sql.

-- The blobs that take room in packs: from the commit that names one until it has been cut out. Names sort by pack and place.
CREATE TABLE IF NOT EXISTS packed (name BLOB PRIMARY KEY, record BLOB NOT NULL) WITHOUT ROWID;
