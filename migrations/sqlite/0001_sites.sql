-- Times are milliseconds since 1970, UTC.

CREATE TABLE tenants (
    tenant              TEXT PRIMARY KEY,
    state               TEXT NOT NULL,
    max_sites           INTEGER NOT NULL,
    max_nodes           INTEGER NOT NULL,
    requests_per_second INTEGER NOT NULL,
    messages_per_second INTEGER NOT NULL,
    -- A tenant writes one transaction at a time, so its events commit in the order of their ids.
    last_event          INTEGER NOT NULL DEFAULT 0,
    created_at          INTEGER NOT NULL
) STRICT;

-- The operator runs the installation and belongs to no tenant.
CREATE TABLE operator_tokens (
    digest     TEXT PRIMARY KEY,
    created_at INTEGER NOT NULL
) STRICT;

CREATE TABLE sites (
    tenant     TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    site       TEXT NOT NULL,
    revision   INTEGER NOT NULL,
    -- Grows with every revision and every variable set. Nodes refuse to go back to a lower one.
    generation INTEGER NOT NULL,
    PRIMARY KEY (tenant, site)
) STRICT;

CREATE TABLE revisions (
    tenant     TEXT NOT NULL,
    site       TEXT NOT NULL,
    revision   INTEGER NOT NULL,
    author     TEXT NOT NULL,
    summary    TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    manifest   TEXT NOT NULL,
    PRIMARY KEY (tenant, site, revision),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
) STRICT;

-- What operators have set, as JSON. A row outlives its declaration, so a rollback finds it again.
CREATE TABLE variables (
    tenant   TEXT NOT NULL,
    site     TEXT NOT NULL,
    variable TEXT NOT NULL,
    value    TEXT NOT NULL,
    set_at   INTEGER NOT NULL,
    PRIMARY KEY (tenant, site, variable),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
) STRICT;

-- One row for each node of a site's current revision.
CREATE TABLE nodes (
    tenant        TEXT NOT NULL,
    site          TEXT NOT NULL,
    node          TEXT NOT NULL,
    secret_digest TEXT,
    boots         INTEGER NOT NULL DEFAULT 0,
    boot_id       TEXT,
    -- Whether the last boot had real pins.
    real_hardware INTEGER NOT NULL DEFAULT FALSE,
    PRIMARY KEY (tenant, site, node),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
) STRICT;
