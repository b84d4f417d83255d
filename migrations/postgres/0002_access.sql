-- People, tokens and enrolment. A `digest` is the SHA-256 of a random secret.
-- `sites` is a JSON list of the sites that a role is narrowed to, or null for all.

-- A user can be a member of several tenants, and so belongs to none.
CREATE TABLE users (
    id            TEXT COLLATE "C" PRIMARY KEY,
    -- An e-mail address, or oidc:ISSUER#SUBJECT for someone who signs in elsewhere.
    login         TEXT NOT NULL UNIQUE,
    password_hash TEXT,
    created_at    BIGINT NOT NULL
);

CREATE TABLE sessions (
    id              TEXT COLLATE "C" PRIMARY KEY,
    user_id         TEXT COLLATE "C" NOT NULL REFERENCES users ON DELETE CASCADE,
    digest          TEXT NOT NULL UNIQUE,
    -- The refresh token before this one. If it comes again, someone has a copy.
    previous_digest TEXT UNIQUE,
    expires_at      BIGINT NOT NULL
);
CREATE INDEX sessions_by_user ON sessions (user_id);

CREATE TABLE signing_keys (
    id         TEXT COLLATE "C" PRIMARY KEY,
    secret     TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    -- Set when a newer key takes over, to when the last token that this one signed runs out.
    expires_at BIGINT
);

CREATE TABLE members (
    tenant     TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT COLLATE "C" NOT NULL REFERENCES users ON DELETE CASCADE,
    email      TEXT NOT NULL,
    role       TEXT NOT NULL,
    sites      TEXT,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (tenant, id)
);
CREATE INDEX members_by_user ON members (id);

CREATE TABLE invitations (
    tenant     TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT COLLATE "C" NOT NULL,
    digest     TEXT NOT NULL UNIQUE,
    email      TEXT NOT NULL,
    role       TEXT NOT NULL,
    sites      TEXT,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (tenant, id)
);

CREATE TABLE api_tokens (
    tenant     TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT COLLATE "C" NOT NULL,
    digest     TEXT NOT NULL UNIQUE,
    name       TEXT NOT NULL,
    role       TEXT NOT NULL,
    sites      TEXT,
    created_at BIGINT NOT NULL,
    expires_at BIGINT,
    PRIMARY KEY (tenant, id)
);

-- A token that is waiting for its board, or with `device` a board that is waiting for its node.
CREATE TABLE enrolments (
    tenant     TEXT COLLATE "C" NOT NULL REFERENCES tenants ON DELETE CASCADE,
    id         TEXT COLLATE "C" NOT NULL,
    digest     TEXT NOT NULL UNIQUE,
    site       TEXT COLLATE "C",
    node       TEXT COLLATE "C",
    -- JSON: what the board says of itself.
    device     TEXT,
    seen_at    BIGINT,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (tenant, id),
    FOREIGN KEY (tenant, site) REFERENCES sites ON DELETE CASCADE
);
