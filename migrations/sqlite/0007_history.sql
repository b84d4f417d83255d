-- Readings, floor plans and alerts.

-- In days. Null keeps them for ever.
ALTER TABLE tenants ADD COLUMN raw_days INTEGER;
ALTER TABLE tenants ADD COLUMN rollup_days INTEGER;
-- Whether made-up readings have been loaded.
ALTER TABLE sites ADD COLUMN simulated INTEGER NOT NULL DEFAULT FALSE;
-- JSON: how far the readings of its latest boots are stored.
ALTER TABLE nodes ADD COLUMN cursors TEXT;

-- Readings as they came, until they are merged into chunks.
CREATE TABLE intake (
    id       INTEGER PRIMARY KEY,
    tenant   TEXT NOT NULL,
    site     TEXT NOT NULL,
    readings BLOB NOT NULL,
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
) STRICT;
CREATE INDEX intake_by_site ON intake (tenant, site, id);

-- One point over one stretch of time. Tier 0 holds raw readings, and the others roll-ups.
CREATE TABLE chunks (
    tenant TEXT NOT NULL,
    site   TEXT NOT NULL,
    tier   INTEGER NOT NULL,
    start  INTEGER NOT NULL,
    point  TEXT NOT NULL,
    data   BLOB NOT NULL,
    PRIMARY KEY (tenant, site, tier, start, point),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
) STRICT;

CREATE TABLE floor_plans (
    tenant TEXT NOT NULL,
    -- The site.
    id     TEXT NOT NULL,
    -- JSON: where each value is shown.
    marks  TEXT NOT NULL,
    set_at INTEGER NOT NULL,
    image  BLOB NOT NULL,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, id) REFERENCES sites ON DELETE CASCADE
) STRICT;

-- One row for each time that a rule fired for one point or node.
CREATE TABLE alerts (
    tenant          TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id              TEXT NOT NULL,
    site            TEXT NOT NULL,
    rule            TEXT NOT NULL,
    subject         TEXT NOT NULL,
    title           TEXT NOT NULL,
    message         TEXT NOT NULL,
    -- JSON.
    recipients      TEXT NOT NULL,
    fired_at        INTEGER NOT NULL,
    resolved_at     INTEGER,
    acknowledged_by TEXT,
    -- False while a silence holds it back.
    announced       INTEGER NOT NULL,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
) STRICT;
CREATE INDEX alerts_by_site ON alerts (tenant, site, id);
CREATE UNIQUE INDEX alerts_firing ON alerts (tenant, site, rule, subject) WHERE resolved_at IS NULL;

CREATE TABLE silences (
    tenant     TEXT NOT NULL,
    -- site/rule
    id         TEXT NOT NULL,
    site       TEXT NOT NULL,
    rule       TEXT NOT NULL,
    author     TEXT NOT NULL,
    expires_at INTEGER NOT NULL,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
) STRICT;

-- Mail that waits to be sent, one row for each recipient.
CREATE TABLE mails (
    tenant     TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT NOT NULL,
    recipient  TEXT NOT NULL,
    subject    TEXT NOT NULL,
    body       TEXT NOT NULL,
    failures   INTEGER NOT NULL,
    retry_at   INTEGER NOT NULL,
    expires_at INTEGER NOT NULL,
    PRIMARY KEY (tenant, id)
) STRICT;
