-- People, tokens and enrolment. A `digest` is the SHA-256 of a random secret.
-- `sites` is a JSON list of the sites that a role is narrowed to, or null for all.

-- A user can be a member of several tenants, and so belongs to none.
CREATE TABLE users (
    id            TEXT PRIMARY KEY,
    -- An e-mail address, or oidc:ISSUER#SUBJECT for someone who signs in elsewhere.
    login         TEXT NOT NULL UNIQUE,
    password_hash TEXT,
    created_at    INTEGER NOT NULL
) STRICT;

CREATE TABLE sessions (
    id              TEXT PRIMARY KEY,
    user_id         TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    digest          TEXT NOT NULL UNIQUE,
    -- The refresh token before this one. If it comes again, someone has a copy.
    previous_digest TEXT UNIQUE,
    expires_at      INTEGER NOT NULL
) STRICT;
CREATE INDEX sessions_by_user ON sessions (user_id);

CREATE TABLE signing_keys (
    id         TEXT PRIMARY KEY,
    secret     TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    -- Set when a newer key takes over, to when the last token that this one signed runs out.
    expires_at INTEGER
) STRICT;

CREATE TABLE members (
    tenant     TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    email      TEXT NOT NULL,
    role       TEXT NOT NULL,
    sites      TEXT,
    created_at INTEGER NOT NULL,
    PRIMARY KEY (tenant, id)
) STRICT;
CREATE INDEX members_by_user ON members (id);

CREATE TABLE invitations (
    tenant     TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT NOT NULL,
    digest     TEXT NOT NULL UNIQUE,
    email      TEXT NOT NULL,
    role       TEXT NOT NULL,
    sites      TEXT,
    expires_at INTEGER NOT NULL,
    PRIMARY KEY (tenant, id)
) STRICT;

CREATE TABLE api_tokens (
    tenant     TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT NOT NULL,
    digest     TEXT NOT NULL UNIQUE,
    name       TEXT NOT NULL,
    role       TEXT NOT NULL,
    sites      TEXT,
    created_at INTEGER NOT NULL,
    expires_at INTEGER,
    PRIMARY KEY (tenant, id)
) STRICT;

-- A token that is waiting for its board, or with `device` a board that is waiting for its node.
CREATE TABLE enrolments (
    tenant     TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT NOT NULL,
    digest     TEXT NOT NULL UNIQUE,
    site       TEXT,
    node       TEXT,
    -- JSON: what the board says of itself.
    device     TEXT,
    seen_at    INTEGER,
    expires_at INTEGER NOT NULL,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
) STRICT;
