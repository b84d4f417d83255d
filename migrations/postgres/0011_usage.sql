-- Quotas on what costs memory and disk, and how much of each a tenant uses.
ALTER TABLE tenants ADD COLUMN max_apps BIGINT NOT NULL DEFAULT 250000;
ALTER TABLE tenants ADD COLUMN max_history_bytes BIGINT NOT NULL DEFAULT 20000000000;
ALTER TABLE tenants ADD COLUMN max_revision_bytes BIGINT NOT NULL DEFAULT 1000000000;
ALTER TABLE tenants ADD COLUMN max_audit_bytes BIGINT NOT NULL DEFAULT 1000000000;
ALTER TABLE tenants ADD COLUMN history_bytes BIGINT NOT NULL DEFAULT 0;
ALTER TABLE tenants ADD COLUMN revision_bytes BIGINT NOT NULL DEFAULT 0;
ALTER TABLE tenants ADD COLUMN audit_bytes BIGINT NOT NULL DEFAULT 0;

-- Each row counts 128 bytes more, for its key and its index.
UPDATE tenants SET
    history_bytes = (SELECT coalesce(sum(octet_length(data) + 128), 0) FROM chunks WHERE chunks.tenant = tenants.tenant),
    revision_bytes = (SELECT coalesce(sum(octet_length(manifest) + 128), 0) FROM revisions WHERE revisions.tenant = tenants.tenant),
    audit_bytes = (SELECT coalesce(sum(octet_length(details) + 128), 0) FROM audit WHERE audit.tenant = tenants.tenant);

-- A tenant that holds much already gets room for as much again.
UPDATE tenants SET max_history_bytes = 2 * history_bytes WHERE 2 * history_bytes > max_history_bytes;
UPDATE tenants SET max_revision_bytes = 2 * revision_bytes WHERE 2 * revision_bytes > max_revision_bytes;
UPDATE tenants SET max_audit_bytes = 2 * audit_bytes WHERE 2 * audit_bytes > max_audit_bytes;

-- What is needed of a site's manifest without parsing it, as of the revision in `summarised`.
-- The server fills these in when it loads a site that an earlier release has written.
ALTER TABLE sites ADD COLUMN summarised BIGINT NOT NULL DEFAULT 0;
ALTER TABLE sites ADD COLUMN apps BIGINT NOT NULL DEFAULT 0;
-- JSON: each variable's type and limits.
ALTER TABLE sites ADD COLUMN variables TEXT NOT NULL DEFAULT '{}';

-- Signing keys and webhook secrets are sealed once every replica can open them.
ALTER TABLE replicas ADD COLUMN opens_sealed BOOLEAN NOT NULL DEFAULT FALSE;
