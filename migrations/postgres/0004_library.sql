-- A tenant's library of blocks. A version never changes, so old revisions keep their meaning.
-- Names sort by byte, as in SQLite, so that a cursor means the same in both.

CREATE TABLE library (
    tenant     TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    -- name@version
    id         TEXT COLLATE "C" NOT NULL,
    author     TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    source     TEXT NOT NULL,
    PRIMARY KEY (tenant, id)
);
