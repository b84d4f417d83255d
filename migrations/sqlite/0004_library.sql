-- A tenant's library of blocks. A version never changes, so old revisions keep their meaning.

CREATE TABLE library (
    tenant     TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    -- name@version
    id         TEXT NOT NULL,
    author     TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    source     TEXT NOT NULL,
    PRIMARY KEY (tenant, id)
) STRICT;
