-- Times are milliseconds since 1970, UTC.
-- Names sort by byte, as in SQLite, so that a cursor means the same in both.

CREATE TABLE tenants (
    tenant              TEXT COLLATE "C" PRIMARY KEY,
    state               TEXT NOT NULL,
    max_sites           BIGINT NOT NULL,
    max_nodes           BIGINT NOT NULL,
    requests_per_second BIGINT NOT NULL,
    messages_per_second BIGINT NOT NULL,
    -- A tenant writes one transaction at a time, so its events commit in the order of their ids.
    last_event          BIGINT NOT NULL DEFAULT 0,
    created_at          BIGINT NOT NULL
);

-- The operator runs the installation and belongs to no tenant.
CREATE TABLE operator_tokens (
    digest     TEXT PRIMARY KEY,
    created_at BIGINT NOT NULL
);

CREATE TABLE sites (
    tenant     TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    site       TEXT COLLATE "C" NOT NULL,
    revision   BIGINT NOT NULL,
    -- Grows with every revision and every variable set. Nodes refuse to go back to a lower one.
    generation BIGINT NOT NULL,
    PRIMARY KEY (tenant, site)
);

CREATE TABLE revisions (
    tenant     TEXT COLLATE "C" NOT NULL,
    site       TEXT COLLATE "C" NOT NULL,
    revision   BIGINT NOT NULL,
    author     TEXT NOT NULL,
    summary    TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    manifest   TEXT NOT NULL,
    PRIMARY KEY (tenant, site, revision),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
);

-- What operators have set, as JSON. A row outlives its declaration, so a rollback finds it again.
CREATE TABLE variables (
    tenant   TEXT COLLATE "C" NOT NULL,
    site     TEXT COLLATE "C" NOT NULL,
    variable TEXT COLLATE "C" NOT NULL,
    value    TEXT NOT NULL,
    set_at   BIGINT NOT NULL,
    PRIMARY KEY (tenant, site, variable),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
);

-- One row for each node of a site's current revision.
CREATE TABLE nodes (
    tenant        TEXT COLLATE "C" NOT NULL,
    site          TEXT COLLATE "C" NOT NULL,
    node          TEXT COLLATE "C" NOT NULL,
    secret_digest TEXT,
    boots         BIGINT NOT NULL DEFAULT 0,
    boot_id       TEXT,
    -- Whether the last boot had real pins.
    real_hardware BOOLEAN NOT NULL DEFAULT FALSE,
    PRIMARY KEY (tenant, site, node),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
);
