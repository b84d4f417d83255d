-- A node that has left its manifest, or whose site was deleted, and that has not confirmed yet that
-- it has stopped its apps. The row outlives the site.
CREATE TABLE removed_nodes (
    tenant        TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    site          TEXT NOT NULL,
    node          TEXT NOT NULL,
    -- These are what the node's row held.
    secret_digest TEXT,
    sealed_secret TEXT,
    boots         INTEGER NOT NULL,
    boot_id       TEXT,
    real_hardware INTEGER NOT NULL,
    ledger        TEXT,
    -- Whether its site was deleted. A later site of that name does not take the board back.
    site_deleted  INTEGER NOT NULL,
    removed_at    INTEGER NOT NULL,
    PRIMARY KEY (tenant, site, node)
) STRICT;

-- What the embedded broker retains under a site's ext/ topics.
CREATE TABLE retained_messages (
    tenant   TEXT NOT NULL,
    -- The site.
    id       TEXT NOT NULL,
    -- Each topic and then its payload, each after its length.
    messages BLOB NOT NULL,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, id) REFERENCES sites ON DELETE CASCADE
) STRICT;
