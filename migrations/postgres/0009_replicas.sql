-- Only for a broker whose accounts the server keeps: the password, sealed with the server's key.
ALTER TABLE nodes ADD COLUMN sealed_secret TEXT;
ALTER TABLE home_assistants ADD COLUMN sealed_secret TEXT;

-- The servers that share this database. Only the database's clock is used.
CREATE TABLE replicas (
    id         TEXT PRIMARY KEY,
    -- Stands for its data directory, which only one process can have.
    home       TEXT NOT NULL,
    -- Tells whether all have the same secret key.
    key_id     TEXT NOT NULL,
    renewed_at TIMESTAMPTZ NOT NULL,
    expires_at TIMESTAMPTZ NOT NULL
);

-- Each site falls into one shard. A lease ends with its replica's row.
CREATE TABLE leases (
    shard   SMALLINT PRIMARY KEY,
    replica TEXT NOT NULL REFERENCES replicas ON DELETE CASCADE
);
