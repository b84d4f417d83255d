-- For the latest events of one site.

CREATE INDEX events_by_site ON events (tenant, site, id);
