-- Spelled for SQLite; the PostgreSQL engine translates the types. Text is stored as bytes, so that both
-- order it bytewise and accept the same values. A `record` is JSON followed by its CRC-32C.

CREATE TABLE stowage_meta (name BLOB PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;

-- One row. `tick` counts heartbeats, and is the only clock that servers compare.
CREATE TABLE counters (next_id INTEGER NOT NULL, tick INTEGER NOT NULL);
INSERT INTO counters VALUES (1, 0);

CREATE TABLE buckets (id INTEGER PRIMARY KEY, name BLOB NOT NULL UNIQUE, record BLOB NOT NULL, usage BLOB NOT NULL);

-- The newest version of each key, unless that is a delete marker. Listing objects reads nothing else.
CREATE TABLE objects (
    bucket INTEGER NOT NULL, key BLOB NOT NULL, place INTEGER NOT NULL, id BLOB NOT NULL,
    expires INTEGER, locked_until INTEGER, record BLOB NOT NULL,
    PRIMARY KEY (bucket, key)
) WITHOUT ROWID;
CREATE INDEX objects_expiring ON objects (expires) WHERE expires IS NOT NULL;
CREATE INDEX objects_locked ON objects (bucket, locked_until) WHERE locked_until IS NOT NULL;

-- Every other version, and all delete markers.
CREATE TABLE history (
    bucket INTEGER NOT NULL, key BLOB NOT NULL, place INTEGER NOT NULL, id BLOB NOT NULL,
    expires INTEGER, locked_until INTEGER, record BLOB NOT NULL,
    PRIMARY KEY (bucket, key, place)
) WITHOUT ROWID;
CREATE UNIQUE INDEX history_by_id ON history (bucket, key, id);
CREATE INDEX history_expiring ON history (expires) WHERE expires IS NOT NULL;
CREATE INDEX history_locked ON history (bucket, locked_until) WHERE locked_until IS NOT NULL;

CREATE TABLE uploads (
    bucket INTEGER NOT NULL, key BLOB NOT NULL, place INTEGER NOT NULL, touched INTEGER NOT NULL, record BLOB NOT NULL,
    PRIMARY KEY (bucket, key, place)
) WITHOUT ROWID;
CREATE INDEX uploads_by_age ON uploads (bucket, touched);

-- `id` is the content id times 16384 plus the segment's number. `body` holds the frames of a small object.
CREATE TABLE segments (id INTEGER PRIMARY KEY, record BLOB NOT NULL, body BLOB);

-- Files that no segment names: being written by `server`, or garbage of `content` since the tick `since`.
CREATE TABLE loose (
    name BLOB PRIMARY KEY, record BLOB NOT NULL, server INTEGER, content INTEGER NOT NULL, since INTEGER NOT NULL
) WITHOUT ROWID;
CREATE TABLE servers (id INTEGER PRIMARY KEY, tick INTEGER NOT NULL);
CREATE TABLE pins (content INTEGER NOT NULL, server INTEGER NOT NULL, PRIMARY KEY (content, server)) WITHOUT ROWID;

CREATE TABLE events (
    id INTEGER PRIMARY KEY, bucket INTEGER NOT NULL, receiver BLOB NOT NULL, due INTEGER NOT NULL, record BLOB NOT NULL
);
CREATE INDEX events_due ON events (bucket, receiver, due);
