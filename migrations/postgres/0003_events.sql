-- What happened, and who is told. `details` and `data` are JSON.

CREATE TABLE audit (
    tenant  TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id      BIGINT NOT NULL,
    at      BIGINT NOT NULL,
    actor   TEXT NOT NULL,
    action  TEXT NOT NULL,
    site    TEXT COLLATE "C",
    details TEXT NOT NULL,
    PRIMARY KEY (tenant, id)
);

-- Changes to the installation itself, such as deleting a tenant with its audit log.
CREATE TABLE operator_audit (
    id      BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at      BIGINT NOT NULL,
    actor   TEXT NOT NULL,
    action  TEXT NOT NULL,
    site    TEXT COLLATE "C",
    details TEXT NOT NULL
);

CREATE TABLE events (
    tenant TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id     BIGINT NOT NULL,
    at     BIGINT NOT NULL,
    site   TEXT COLLATE "C" NOT NULL,
    kind   TEXT NOT NULL,
    data   TEXT NOT NULL,
    PRIMARY KEY (tenant, id)
);

-- A webhook is a cursor into its tenant's events, so nothing is queued and nothing can be lost.
CREATE TABLE webhooks (
    tenant     TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT COLLATE "C" NOT NULL,
    url        TEXT NOT NULL,
    secret     TEXT NOT NULL,
    kinds      TEXT,
    sites      TEXT,
    created_at BIGINT NOT NULL,
    -- The last event that it is done with.
    position   BIGINT NOT NULL,
    failures   BIGINT NOT NULL,
    retry_at   BIGINT NOT NULL,
    last_error TEXT,
    skipped    BIGINT NOT NULL,
    PRIMARY KEY (tenant, id)
);

-- Answers to requests with an idempotency key. `tenant` is null for routes outside any tenant.
CREATE TABLE replays (
    id         TEXT COLLATE "C" PRIMARY KEY,
    tenant     TEXT COLLATE "C" REFERENCES tenants ON DELETE CASCADE,
    request    TEXT NOT NULL,
    -- Sealed with a key that only the caller can supply. Null while the request is under way.
    answer     TEXT,
    expires_at BIGINT NOT NULL
);
