-- The table that format 3 adds, spelled as in schema.sql.

-- The blobs that take room in packs: from the commit that names one until it has been cut out. Names sort by pack and place.
-- Under a closed pack's own name, the record is how many it has.
CREATE TABLE IF NOT EXISTS packed (name BLOB PRIMARY KEY, record BLOB NOT NULL) WITHOUT ROWID;
