-- What happened, and who is told. `details` and `data` are JSON.

CREATE TABLE audit (
    tenant  TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id      INTEGER NOT NULL,
    at      INTEGER NOT NULL,
    actor   TEXT NOT NULL,
    action  TEXT NOT NULL,
    site    TEXT,
    details TEXT NOT NULL,
    PRIMARY KEY (tenant, id)
) STRICT;

-- Changes to the installation itself, such as deleting a tenant with its audit log.
CREATE TABLE operator_audit (
    id      INTEGER PRIMARY KEY,
    at      INTEGER NOT NULL,
    actor   TEXT NOT NULL,
    action  TEXT NOT NULL,
    site    TEXT,
    details TEXT NOT NULL
) STRICT;

CREATE TABLE events (
    tenant TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id     INTEGER NOT NULL,
    at     INTEGER NOT NULL,
    site   TEXT NOT NULL,
    kind   TEXT NOT NULL,
    data   TEXT NOT NULL,
    PRIMARY KEY (tenant, id)
) STRICT;

-- A webhook is a cursor into its tenant's events, so nothing is queued and nothing can be lost.
CREATE TABLE webhooks (
    tenant     TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT NOT NULL,
    url        TEXT NOT NULL,
    secret     TEXT NOT NULL,
    kinds      TEXT,
    sites      TEXT,
    created_at INTEGER NOT NULL,
    -- The last event that it is done with.
    position   INTEGER NOT NULL,
    failures   INTEGER NOT NULL,
    retry_at   INTEGER NOT NULL,
    last_error TEXT,
    skipped    INTEGER NOT NULL,
    PRIMARY KEY (tenant, id)
) STRICT;

-- Answers to requests with an idempotency key. `tenant` is null for routes outside any tenant.
CREATE TABLE replays (
    id         TEXT PRIMARY KEY,
    tenant     TEXT REFERENCES tenants ON DELETE CASCADE,
    request    TEXT NOT NULL,
    -- Sealed with a key that only the caller can supply. Null while the request is under way.
    answer     TEXT,
    expires_at INTEGER NOT NULL
) STRICT;
