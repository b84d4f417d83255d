-- Readings, floor plans and alerts.
-- Names sort by byte, as in SQLite, so that a cursor means the same in both.

-- In days. Null keeps them for ever.
ALTER TABLE tenants ADD COLUMN raw_days BIGINT;
ALTER TABLE tenants ADD COLUMN rollup_days BIGINT;
-- Whether made-up readings have been loaded.
ALTER TABLE sites ADD COLUMN simulated BOOLEAN NOT NULL DEFAULT FALSE;
-- JSON: how far the readings of its latest boots are stored.
ALTER TABLE nodes ADD COLUMN cursors TEXT;

-- Readings as they came, until they are merged into chunks.
CREATE TABLE intake (
    id       BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    tenant   TEXT COLLATE "C" NOT NULL,
    site     TEXT COLLATE "C" NOT NULL,
    readings BYTEA NOT NULL,
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
);
CREATE INDEX intake_by_site ON intake (tenant, site, id);

-- One point over one stretch of time. Tier 0 holds raw readings, and the others roll-ups.
CREATE TABLE chunks (
    tenant TEXT COLLATE "C" NOT NULL,
    site   TEXT COLLATE "C" NOT NULL,
    tier   BIGINT NOT NULL,
    start  BIGINT NOT NULL,
    point  TEXT COLLATE "C" NOT NULL,
    data   BYTEA NOT NULL,
    PRIMARY KEY (tenant, site, tier, start, point),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
);

CREATE TABLE floor_plans (
    tenant TEXT COLLATE "C" NOT NULL,
    -- The site.
    id     TEXT COLLATE "C" NOT NULL,
    -- JSON: where each value is shown.
    marks  TEXT NOT NULL,
    set_at BIGINT NOT NULL,
    image  BYTEA NOT NULL,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, id) REFERENCES sites ON DELETE CASCADE
);

-- One row for each time that a rule fired for one point or node.
CREATE TABLE alerts (
    tenant          TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id              TEXT COLLATE "C" NOT NULL,
    site            TEXT COLLATE "C" NOT NULL,
    rule            TEXT NOT NULL,
    subject         TEXT NOT NULL,
    title           TEXT NOT NULL,
    message         TEXT NOT NULL,
    -- JSON.
    recipients      TEXT NOT NULL,
    fired_at        BIGINT NOT NULL,
    resolved_at     BIGINT,
    acknowledged_by TEXT,
    -- False while a silence holds it back.
    announced       BOOLEAN NOT NULL,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
);
CREATE INDEX alerts_by_site ON alerts (tenant, site, id);
CREATE UNIQUE INDEX alerts_firing ON alerts (tenant, site, rule, subject) WHERE resolved_at IS NULL;

CREATE TABLE silences (
    tenant     TEXT COLLATE "C" NOT NULL,
    -- site/rule
    id         TEXT COLLATE "C" NOT NULL,
    site       TEXT COLLATE "C" NOT NULL,
    rule       TEXT NOT NULL,
    author     TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
);

-- Mail that waits to be sent, one row for each recipient.
CREATE TABLE mails (
    tenant     TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT COLLATE "C" NOT NULL,
    recipient  TEXT NOT NULL,
    subject    TEXT NOT NULL,
    body       TEXT NOT NULL,
    failures   BIGINT NOT NULL,
    retry_at   BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (tenant, id)
);
