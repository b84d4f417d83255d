-- Git repositories, rollouts and Home Assistant.
-- Names sort by byte, as in SQLite, so that a cursor means the same in both.

-- `login` and `webhook_secret` are sealed with the server's key, which the database does not have.
CREATE TABLE repositories (
    tenant         TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id             TEXT COLLATE "C" NOT NULL,
    -- JSON, without secrets.
    settings       TEXT NOT NULL,
    login          TEXT NOT NULL,
    webhook_secret TEXT NOT NULL,
    known_hosts    TEXT,
    -- JSON: what came of the last look.
    status         TEXT NOT NULL,
    due_at         BIGINT NOT NULL,
    created_at     BIGINT NOT NULL,
    PRIMARY KEY (tenant, id)
);

-- The repository that owns the site, if one does.
ALTER TABLE sites ADD COLUMN repository TEXT;
ALTER TABLE revisions ADD COLUMN git_commit TEXT;
ALTER TABLE library ADD COLUMN kind TEXT NOT NULL DEFAULT 'Block';

CREATE TABLE rollouts (
    tenant     TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT COLLATE "C" NOT NULL,
    state      TEXT NOT NULL,
    -- JSON: what is rolled out, and how.
    subject    TEXT NOT NULL,
    strategy   TEXT NOT NULL,
    wave       BIGINT NOT NULL,
    -- The waves that have passed. One whose sites all went offline does not.
    passed     BIGINT NOT NULL,
    reason     TEXT,
    author     TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    -- Null until it has ended.
    expires_at BIGINT,
    PRIMARY KEY (tenant, id)
);

CREATE TABLE rollout_sites (
    tenant   TEXT COLLATE "C" NOT NULL,
    -- rollout/site
    id       TEXT COLLATE "C" NOT NULL,
    rollout  TEXT COLLATE "C" NOT NULL,
    site     TEXT COLLATE "C" NOT NULL,
    state    TEXT NOT NULL,
    -- Both are set when a wave takes the site. `standing` is its health then.
    wave     BIGINT,
    standing TEXT,
    -- What a commit gives the site.
    manifest TEXT,
    -- The revision that the rollout made. The one before it is what a rollback restores.
    revision BIGINT,
    note     TEXT,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, rollout) REFERENCES rollouts ON DELETE CASCADE,
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
);

CREATE INDEX rollout_sites_by_rollout ON rollout_sites (tenant, rollout, site);
CREATE INDEX rollout_sites_by_site ON rollout_sites (tenant, site);

CREATE TABLE home_assistants (
    tenant        TEXT COLLATE "C" NOT NULL,
    -- The site.
    id            TEXT COLLATE "C" NOT NULL,
    secret_digest TEXT,
    -- JSON: the entities that it may know, also those that have been removed.
    components    TEXT NOT NULL,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, id) REFERENCES sites ON DELETE CASCADE
);
