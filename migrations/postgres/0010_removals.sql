-- A node that has left its manifest, or whose site was deleted, and that has not confirmed yet that
-- it has stopped its apps. The row outlives the site.
CREATE TABLE removed_nodes (
    tenant        TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    site          TEXT COLLATE "C" NOT NULL,
    node          TEXT COLLATE "C" NOT NULL,
    -- These are what the node's row held.
    secret_digest TEXT,
    sealed_secret TEXT,
    boots         BIGINT NOT NULL,
    boot_id       TEXT,
    real_hardware BOOLEAN NOT NULL,
    ledger        TEXT,
    -- Whether its site was deleted. A later site of that name does not take the board back.
    site_deleted  BOOLEAN NOT NULL,
    removed_at    BIGINT NOT NULL,
    PRIMARY KEY (tenant, site, node)
);

-- What the embedded broker retains under a site's ext/ topics.
CREATE TABLE retained_messages (
    tenant   TEXT COLLATE "C" NOT NULL,
    -- The site.
    id       TEXT COLLATE "C" NOT NULL,
    -- Each topic and then its payload, each after its length.
    messages BYTEA NOT NULL,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, id) REFERENCES sites ON DELETE CASCADE
);
