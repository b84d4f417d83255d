-- Git repositories, rollouts and Home Assistant.

-- `login` and `webhook_secret` are sealed with the server's key, which the database does not have.
CREATE TABLE repositories (
    tenant         TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id             TEXT NOT NULL,
    -- JSON, without secrets.
    settings       TEXT NOT NULL,
    login          TEXT NOT NULL,
    webhook_secret TEXT NOT NULL,
    known_hosts    TEXT,
    -- JSON: what came of the last look.
    status         TEXT NOT NULL,
    due_at         INTEGER NOT NULL,
    created_at     INTEGER NOT NULL,
    PRIMARY KEY (tenant, id)
) STRICT;

-- The repository that owns the site, if one does.
ALTER TABLE sites ADD COLUMN repository TEXT;
ALTER TABLE revisions ADD COLUMN git_commit TEXT;
ALTER TABLE library ADD COLUMN kind TEXT NOT NULL DEFAULT 'Block';

CREATE TABLE rollouts (
    tenant     TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT NOT NULL,
    state      TEXT NOT NULL,
    -- JSON: what is rolled out, and how.
    subject    TEXT NOT NULL,
    strategy   TEXT NOT NULL,
    wave       INTEGER NOT NULL,
    -- The waves that have passed. One whose sites all went offline does not.
    passed     INTEGER NOT NULL,
    reason     TEXT,
    author     TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    -- Null until it has ended.
    expires_at INTEGER,
    PRIMARY KEY (tenant, id)
) STRICT;

CREATE TABLE rollout_sites (
    tenant   TEXT NOT NULL,
    -- rollout/site
    id       TEXT NOT NULL,
    rollout  TEXT NOT NULL,
    site     TEXT NOT NULL,
    state    TEXT NOT NULL,
    -- Both are set when a wave takes the site. `standing` is its health then.
    wave     INTEGER,
    standing TEXT,
    -- What a commit gives the site.
    manifest TEXT,
    -- The revision that the rollout made. The one before it is what a rollback restores.
    revision INTEGER,
    note     TEXT,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, rollout) REFERENCES rollouts ON DELETE CASCADE,
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
) STRICT;

CREATE INDEX rollout_sites_by_rollout ON rollout_sites (tenant, rollout, site);
CREATE INDEX rollout_sites_by_site ON rollout_sites (tenant, site);

CREATE TABLE home_assistants (
    tenant        TEXT NOT NULL,
    -- The site.
    id            TEXT NOT NULL,
    secret_digest TEXT,
    -- JSON: the entities that it may know, also those that have been removed.
    components    TEXT NOT NULL,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, id) REFERENCES sites ON DELETE CASCADE
) STRICT;
