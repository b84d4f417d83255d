SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public._sqlx_migrations (
    version bigint NOT NULL,
    description text NOT NULL,
    installed_on timestamp with time zone DEFAULT now() NOT NULL,
    success boolean NOT NULL,
    checksum bytea NOT NULL,
    execution_time bigint NOT NULL
);
CREATE TABLE public.alerts (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    site text NOT NULL COLLATE pg_catalog."C",
    rule text NOT NULL,
    subject text NOT NULL,
    title text NOT NULL,
    message text NOT NULL,
    recipients text NOT NULL,
    fired_at bigint NOT NULL,
    resolved_at bigint,
    acknowledged_by text,
    announced boolean NOT NULL
);
CREATE TABLE public.api_tokens (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    digest text NOT NULL,
    name text NOT NULL,
    role text NOT NULL,
    sites text,
    created_at bigint NOT NULL,
    expires_at bigint
);
CREATE TABLE public.audit (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id bigint NOT NULL,
    at bigint NOT NULL,
    actor text NOT NULL,
    action text NOT NULL,
    site text COLLATE pg_catalog."C",
    details text NOT NULL
);
CREATE TABLE public.chunks (
    tenant text NOT NULL COLLATE pg_catalog."C",
    site text NOT NULL COLLATE pg_catalog."C",
    tier bigint NOT NULL,
    start bigint NOT NULL,
    point text NOT NULL COLLATE pg_catalog."C",
    data bytea NOT NULL
);
CREATE TABLE public.enrolments (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    digest text NOT NULL,
    site text COLLATE pg_catalog."C",
    node text COLLATE pg_catalog."C",
    device text,
    seen_at bigint,
    expires_at bigint NOT NULL
);
CREATE TABLE public.events (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id bigint NOT NULL,
    at bigint NOT NULL,
    site text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL,
    data text NOT NULL
);
CREATE TABLE public.floor_plans (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    marks text NOT NULL,
    set_at bigint NOT NULL,
    image bytea NOT NULL
);
CREATE TABLE public.home_assistants (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    secret_digest text,
    components text NOT NULL,
    sealed_secret text
);
CREATE TABLE public.intake (
    id bigint NOT NULL,
    tenant text NOT NULL COLLATE pg_catalog."C",
    site text NOT NULL COLLATE pg_catalog."C",
    readings bytea NOT NULL
);
ALTER TABLE public.intake ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.intake_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.invitations (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    digest text NOT NULL,
    email text NOT NULL,
    role text NOT NULL,
    sites text,
    expires_at bigint NOT NULL
);
CREATE TABLE public.leases (
    shard smallint NOT NULL,
    replica text NOT NULL
);
CREATE TABLE public.library (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    author text NOT NULL,
    created_at bigint NOT NULL,
    source text NOT NULL,
    kind text DEFAULT 'Block'::text NOT NULL
);
CREATE TABLE public.mails (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    recipient text NOT NULL,
    subject text NOT NULL,
    body text NOT NULL,
    failures bigint NOT NULL,
    retry_at bigint NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.members (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    email text NOT NULL,
    role text NOT NULL,
    sites text,
    created_at bigint NOT NULL
);
CREATE TABLE public.nodes (
    tenant text NOT NULL COLLATE pg_catalog."C",
    site text NOT NULL COLLATE pg_catalog."C",
    node text NOT NULL COLLATE pg_catalog."C",
    secret_digest text,
    boots bigint DEFAULT 0 NOT NULL,
    boot_id text,
    real_hardware boolean DEFAULT false NOT NULL,
    cursors text,
    ledger text,
    sealed_secret text
);
CREATE TABLE public.operator_audit (
    id bigint NOT NULL,
    at bigint NOT NULL,
    actor text NOT NULL,
    action text NOT NULL,
    site text COLLATE pg_catalog."C",
    details text NOT NULL
);
ALTER TABLE public.operator_audit ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.operator_audit_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.operator_tokens (
    digest text NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE public.removed_nodes (
    tenant text NOT NULL COLLATE pg_catalog."C",
    site text NOT NULL COLLATE pg_catalog."C",
    node text NOT NULL COLLATE pg_catalog."C",
    secret_digest text,
    sealed_secret text,
    boots bigint NOT NULL,
    boot_id text,
    real_hardware boolean NOT NULL,
    ledger text,
    site_deleted boolean NOT NULL,
    removed_at bigint NOT NULL
);
CREATE TABLE public.replays (
    id text NOT NULL COLLATE pg_catalog."C",
    tenant text COLLATE pg_catalog."C",
    request text NOT NULL,
    answer text,
    expires_at bigint NOT NULL
);
CREATE TABLE public.replicas (
    id text NOT NULL,
    home text NOT NULL,
    key_id text NOT NULL,
    renewed_at timestamp with time zone NOT NULL,
    expires_at timestamp with time zone NOT NULL
);
CREATE TABLE public.repositories (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    settings text NOT NULL,
    login text NOT NULL,
    webhook_secret text NOT NULL,
    known_hosts text,
    status text NOT NULL,
    due_at bigint NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE public.retained_messages (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    messages bytea NOT NULL
);
CREATE TABLE public.revisions (
    tenant text NOT NULL COLLATE pg_catalog."C",
    site text NOT NULL COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    author text NOT NULL,
    summary text NOT NULL,
    created_at bigint NOT NULL,
    manifest text NOT NULL,
    git_commit text
);
CREATE TABLE public.rollout_sites (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    rollout text NOT NULL COLLATE pg_catalog."C",
    site text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL,
    wave bigint,
    standing text,
    manifest text,
    revision bigint,
    note text
);
CREATE TABLE public.rollouts (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL,
    subject text NOT NULL,
    strategy text NOT NULL,
    wave bigint NOT NULL,
    passed bigint NOT NULL,
    reason text,
    author text NOT NULL,
    created_at bigint NOT NULL,
    expires_at bigint
);
CREATE TABLE public.sessions (
    id text NOT NULL COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C",
    digest text NOT NULL,
    previous_digest text,
    expires_at bigint NOT NULL
);
CREATE TABLE public.signing_keys (
    id text NOT NULL COLLATE pg_catalog."C",
    secret text NOT NULL,
    created_at bigint NOT NULL,
    expires_at bigint
);
CREATE TABLE public.silences (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    site text NOT NULL COLLATE pg_catalog."C",
    rule text NOT NULL,
    author text NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.sites (
    tenant text NOT NULL COLLATE pg_catalog."C",
    site text NOT NULL COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    generation bigint NOT NULL,
    repository text,
    simulated boolean DEFAULT false NOT NULL
);
CREATE TABLE public.tenants (
    tenant text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL,
    max_sites bigint NOT NULL,
    max_nodes bigint NOT NULL,
    requests_per_second bigint NOT NULL,
    messages_per_second bigint NOT NULL,
    last_event bigint DEFAULT 0 NOT NULL,
    created_at bigint NOT NULL,
    raw_days bigint,
    rollup_days bigint
);
CREATE TABLE public.users (
    id text NOT NULL COLLATE pg_catalog."C",
    login text NOT NULL,
    password_hash text,
    created_at bigint NOT NULL
);
CREATE TABLE public.variables (
    tenant text NOT NULL COLLATE pg_catalog."C",
    site text NOT NULL COLLATE pg_catalog."C",
    variable text NOT NULL COLLATE pg_catalog."C",
    value text NOT NULL,
    set_at bigint NOT NULL
);
CREATE TABLE public.webhooks (
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    url text NOT NULL,
    secret text NOT NULL,
    kinds text,
    sites text,
    created_at bigint NOT NULL,
    "position" bigint NOT NULL,
    failures bigint NOT NULL,
    retry_at bigint NOT NULL,
    last_error text,
    skipped bigint NOT NULL
);
COPY public._sqlx_migrations (version, description, installed_on, success, checksum, execution_time) FROM stdin;
1	0001_sites	2026-12-24 21:29:23.025253+00	t	\\xcb7c6ce70e308670312fbf838b575f6783255b137c06de6e3f9f3cc0d9cdc783507da589463612fe2be253cfd1aa8bc4	47030791
2	0002_access	2026-12-24 21:29:23.076229+00	t	\\x57c13308afd8d2daf3fca310c81af29352edd34232f233ff4eca4198ad2ff6d0747944bc8589c3b9b7bde68c18dc0ee2	92012577
3	0003_events	2026-12-24 21:29:23.172157+00	t	\\xd9e4b4382ee2cf8df234838513ca0f1e03aec48c7e9336be8164214983af50df403793608fedd7fae3bd4ff8bd20a093	48267426
4	0004_library	2026-12-24 21:29:23.228267+00	t	\\x41fc77700c46ceca7887a6a0723b5b5e424279fb40b8fcbe7824397c8a106ba71b78967dd4300234ee54b3bcad58a521	11918338
5	0005_events_by_site	2026-12-24 21:29:23.242766+00	t	\\x5a2f5169d438474a5241478161bb858304c427fecce48a65dd39903062c5b07efbcfb59aa8a9661ead32ef30340c7f6c	9380178
6	0006_integrations	2026-12-24 21:29:23.256153+00	t	\\xcb301fce8b0f6665eb355ed008adb33ff2cfaf697f318c4ab7ea05bde2bb5efa1691c45a5e4e18874110e8fb4ecb333f	44041316
7	0007_history	2026-12-24 21:29:23.304176+00	t	\\xca122cb296993fe7bc5e8955a40c8d7504f76300654e9b5b6044a8b7ad0e7a4dccccb38c0bb17dc166057fc3b5b9bed4	68089529
8	0008_mpos	2026-12-24 21:29:23.37622+00	t	\\x7284de237b473c21a976d670284446df32bbed8b316bf71432903945a8130995357aada92f9fc0e128fc909d0b051feb	3957377
9	0009_replicas	2026-12-24 21:29:23.384196+00	t	\\x3869c7a603b88e7f8b5db9299b9b7aa3185f20f9de7738e90aeed9858fe5bb2c489dd07c8c0f33c4033380a3e3229c1c	19982263
10	0010_removals	2026-12-24 21:29:23.408181+00	t	\\xebfba3d2f03e20c7bf0045f606aacecbce3981af144b56dbf2c5bb1b30bfeb321d8711cd270943d03c9ab90f302b52ba	24034958
\.
COPY public.alerts (tenant, id, site, rule, subject, title, message, recipients, fired_at, resolved_at, acknowledged_by, announced) FROM stdin;
default	1a2a9f549cad08f3444	cellar	frost	air	frost	`air` is 4, below 4.5	[]	1798147754442	\N	\N	t
\.
COPY public.api_tokens (tenant, id, digest, name, role, sites, created_at, expires_at) FROM stdin;
default	1a2a9f53f9985fe98a5	tHx5NGHsTYsLKjCLhyiEuUfKaPFUI7IwElTEA9g-V18	ci	editor	["flat"]	1798147751833	\N
\.
COPY public.audit (tenant, id, at, actor, action, site, details) FROM stdin;
default	1	1798147751631	operator	site.revised	cellar	{"revision":1,"summary":"apply"}
default	2	1798147751668	operator	variable.set	cellar	{"variable":"least","value":8.0}
default	3	1798147751697	operator	library.published	\N	{"block":"flat@1"}
default	4	1798147751723	operator	site.revised	flat	{"revision":1,"summary":"apply"}
default	5	1798147751757	operator	site.revised	gone	{"revision":1,"summary":"apply"}
default	6	1798147751784	operator	node.credentials_issued	gone	{"node":"n"}
default	7	1798147751810	operator	site.deleted	gone	{"revision":1}
default	8	1798147751834	operator	token.created	\N	{"id":"1a2a9f53f9985fe98a5","name":"ci","role":"editor","sites":["flat"],"created_at":"2026-12-24T21:29:11.833Z","expires_at":null}
default	9	1798147751854	operator	webhook.created	\N	{"id":"1a2a9f53facd80d2be5","origin":"http://127.0.0.1:37499"}
default	10	1798147751881	operator	home_assistant.credentials_issued	cellar	{}
default	11	1798147751908	operator	floor_plan.set	cellar	{"type":"image/webp","bytes":12}
default	12	1798147751949	operator	invitation.created	\N	{"id":"1a2a9f5400cca4a96c6","email":"ann@example.com","role":"viewer","sites":null,"expires_at":"2026-12-31T21:29:11.948Z"}
default	13	1798147752057	ann@example.com	member.joined	\N	{"id":"1a2a9f540752d5c6a17","email":"ann@example.com","role":"viewer","sites":null,"created_at":"2026-12-24T21:29:12.056Z"}
default	14	1798147752083	operator	node.credentials_issued	cellar	{"node":"pi"}
\.
COPY public.chunks (tenant, site, tier, start, point, data) FROM stdin;
default	cellar	0	1798146000000	air	\\xb6f5d5010012dfe5d501019601060008
default	cellar	1	1797984000000	air	\\xb50100080012019a0303030001
default	cellar	2	1797120000000	air	\\x4700080012019a0303030001
default	cellar	0	1798146000000	heating	\\xeef1d50107cfded50108
default	cellar	1	1797984000000	heating	\\xb5010000000200a08d069f9003020001
default	cellar	2	1797120000000	heating	\\x470000000200a08d069f9003020001
\.
COPY public.enrolments (tenant, id, digest, site, node, device, seen_at, expires_at) FROM stdin;
\.
COPY public.events (tenant, id, at, site, kind, data) FROM stdin;
default	1	1798147751631	cellar	site.revised	{"revision":1,"summary":"apply"}
default	2	1798147751668	cellar	variable.set	{"variable":"least","value":8.0}
default	3	1798147751723	flat	site.revised	{"revision":1,"summary":"apply"}
default	4	1798147751758	gone	site.revised	{"revision":1,"summary":"apply"}
default	5	1798147751785	gone	node.credentials_issued	{"node":"n"}
default	6	1798147751810	gone	site.deleted	{"revision":1}
default	7	1798147752083	cellar	node.credentials_issued	{"node":"pi"}
default	8	1798147752171	cellar	node.online	{"node":"pi","boots":1}
default	9	1798147752183	cellar	node.converged	{"node":"pi"}
default	10	1798147752183	cellar	site.converged	{"revision":1}
default	11	1798147754443	cellar	alert.fired	{"alert":"1a2a9f549cad08f3444","rule":"frost","subject":"air","title":"frost","message":"`air` is 4, below 4.5"}
\.
COPY public.floor_plans (tenant, id, marks, set_at, image) FROM stdin;
default	cellar	{}	1798147751908	\\x524946462e2e2e2e57454250
\.
COPY public.home_assistants (tenant, id, secret_digest, components, sealed_secret) FROM stdin;
default	cellar	fzIW8ZIv8koMkD166LFtxHyuvSnCubOWUN9Zkr1DfFM	{"binary_sensor_heating_92999fbb":"binary_sensor","binary_sensor_pi_connectivity_d94240ca":"binary_sensor","button_pi_restart_0f07e272":"button","number_least_edc19454":"number","sensor_air_ea2ebc42":"sensor"}	\N
\.
COPY public.intake (id, tenant, site, readings) FROM stdin;
\.
COPY public.invitations (tenant, id, digest, email, role, sites, expires_at) FROM stdin;
\.
COPY public.leases (shard, replica) FROM stdin;
\.
COPY public.library (tenant, id, author, created_at, source, kind) FROM stdin;
default	flat@1	operator	1798147751697	{"apiVersion": "sitewright/v1", "kind": "SiteTemplate", "name": "flat", "version": 1, "site": {"nodes": {"n": {"platform": "linux"}}}}	SiteTemplate
\.
COPY public.mails (tenant, id, recipient, subject, body, failures, retry_at, expires_at) FROM stdin;
\.
COPY public.members (tenant, id, email, role, sites, created_at) FROM stdin;
default	1a2a9f540752d5c6a17	ann@example.com	viewer	\N	1798147752056
\.
COPY public.nodes (tenant, site, node, secret_digest, boots, boot_id, real_hardware, cursors, ledger, sealed_secret) FROM stdin;
default	cellar	ext	\N	0	\N	f	\N	\N	\N
default	cellar	pi	5c5OuwFSfvwR_MeIDZtKIISLC0xzt7TrjIo-59tXC94	1	812cab947e47a354	f	[{"boot":"812cab947e47a354","next":5,"origin":[1798147752165,1798147752411]}]	\N	\N
default	flat	ext	\N	0	\N	f	\N	\N	\N
default	flat	n	\N	0	\N	f	\N	\N	\N
\.
COPY public.operator_audit (id, at, actor, action, site, details) FROM stdin;
1	1798147751439	local command	installation.created	\N	{}
\.
COPY public.operator_tokens (digest, created_at) FROM stdin;
i9dTaIZf2fhzSenHiKwSG3b5ocvGw3YPANQuOCJlRr4	1798147751437
\.
COPY public.removed_nodes (tenant, site, node, secret_digest, sealed_secret, boots, boot_id, real_hardware, ledger, site_deleted, removed_at) FROM stdin;
default	gone	n	XJ9t4S9XLw6xsPB_eu9Z9ok9fjLPn_Q3auW7XYhdIhI	\N	0	\N	f	\N	t	1798147751808
\.
COPY public.replays (id, tenant, request, answer, expires_at) FROM stdin;
\.
COPY public.replicas (id, home, key_id, renewed_at, expires_at) FROM stdin;
\.
COPY public.repositories (tenant, id, settings, login, webhook_secret, known_hosts, status, due_at, created_at) FROM stdin;
\.
COPY public.retained_messages (tenant, id, messages) FROM stdin;
\.
COPY public.revisions (tenant, site, revision, author, summary, created_at, manifest, git_commit) FROM stdin;
default	cellar	1	operator	apply	1798147751628	apiVersion: sitewright/v1\nkind: Site\nname: cellar\ntimezone: Europe/Prague\nlabels: {town: Brno}\nnodes: {pi: {platform: linux}}\nvariables: {least: {default: 5.0}}\nblocks: {own: {script: 'fn init() {}'}}\napps:\n  probe:  {node: pi, block: ds18b20, with: {pin: 4}}\n  cold:   {node: pi, block: comparator, with: {hysteresis: 0.4}}\n  heater: {node: pi, block: relay, with: {pin: 17}}\n  code:   {node: pi, block: own}\nroutes:\n  - {from: probe.temp, to: cold.input}\n  - {from: least, to: cold.setpoint}\n  - {from: cold.output, to: heater.state}\npoints:\n  air: {port: probe.temp, unit: "°C", title: Vzduch ve sklepě}\n  heating: {port: heater.output}\nhomeAssistant: {enabled: true}\nalerts:\n  frost: {point: air, below: 4.5}\n	\N
default	flat	1	operator	apply	1798147751721	{"apiVersion": "sitewright/v1", "kind": "Site", "name": "flat", "template": "flat@1"}	\N
\.
COPY public.rollout_sites (tenant, id, rollout, site, state, wave, standing, manifest, revision, note) FROM stdin;
\.
COPY public.rollouts (tenant, id, state, subject, strategy, wave, passed, reason, author, created_at, expires_at) FROM stdin;
\.
COPY public.sessions (id, user_id, digest, previous_digest, expires_at) FROM stdin;
1a2a9f5407649f9515a	1a2a9f540752d5c6a17	b6-5zVedyd6iEGEaQSfrXNz9AwfiTh1PBo-1wDVk3Ds	\N	1800739752056
\.
COPY public.signing_keys (id, secret, created_at, expires_at) FROM stdin;
1a2a9f5407666f5bc3c	swx_wNwNdHnksWWlfldehSRX0YGMJLVx59-PpZQdK3ifQZ8	1798147752054	\N
\.
COPY public.silences (tenant, id, site, rule, author, expires_at) FROM stdin;
\.
COPY public.sites (tenant, site, revision, generation, repository, simulated) FROM stdin;
default	cellar	1	3	\N	f
default	flat	1	1	\N	f
\.
COPY public.tenants (tenant, state, max_sites, max_nodes, requests_per_second, messages_per_second, last_event, created_at, raw_days, rollup_days) FROM stdin;
default	active	10000	100000	500	20000	11	1798147751437	\N	\N
\.
COPY public.users (id, login, password_hash, created_at) FROM stdin;
1a2a9f540752d5c6a17	ann@example.com	$argon2id$v=19$m=19456,t=2,p=1$wVm5XvNNEJwyuoBVVUXP8w$2uTDgvoLTX+R4ARK3CmBbKoKOc75PZ7aeghMOoJGGkc	1798147752053
\.
COPY public.variables (tenant, site, variable, value, set_at) FROM stdin;
default	cellar	least	8.0	1798147751667
\.
COPY public.webhooks (tenant, id, url, secret, kinds, sites, created_at, "position", failures, retry_at, last_error, skipped) FROM stdin;
default	1a2a9f53facd80d2be5	http://127.0.0.1:37499/healthz	whsec_xL+XIjyJXZ0TLvv07HAi3FQRz3cssaqP8mBRVdCLKVA=	["node.stuck"]	\N	1798147751852	11	0	0	\N	0
\.
SELECT pg_catalog.setval('public.intake_id_seq', 1, false);
SELECT pg_catalog.setval('public.operator_audit_id_seq', 1, true);
ALTER TABLE ONLY public._sqlx_migrations
    ADD CONSTRAINT _sqlx_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.alerts
    ADD CONSTRAINT alerts_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.api_tokens
    ADD CONSTRAINT api_tokens_digest_key UNIQUE (digest);
ALTER TABLE ONLY public.api_tokens
    ADD CONSTRAINT api_tokens_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.audit
    ADD CONSTRAINT audit_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.chunks
    ADD CONSTRAINT chunks_pkey PRIMARY KEY (tenant, site, tier, start, point);
ALTER TABLE ONLY public.enrolments
    ADD CONSTRAINT enrolments_digest_key UNIQUE (digest);
ALTER TABLE ONLY public.enrolments
    ADD CONSTRAINT enrolments_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.floor_plans
    ADD CONSTRAINT floor_plans_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.home_assistants
    ADD CONSTRAINT home_assistants_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.intake
    ADD CONSTRAINT intake_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.invitations
    ADD CONSTRAINT invitations_digest_key UNIQUE (digest);
ALTER TABLE ONLY public.invitations
    ADD CONSTRAINT invitations_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.leases
    ADD CONSTRAINT leases_pkey PRIMARY KEY (shard);
ALTER TABLE ONLY public.library
    ADD CONSTRAINT library_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.mails
    ADD CONSTRAINT mails_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.nodes
    ADD CONSTRAINT nodes_pkey PRIMARY KEY (tenant, site, node);
ALTER TABLE ONLY public.operator_audit
    ADD CONSTRAINT operator_audit_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.operator_tokens
    ADD CONSTRAINT operator_tokens_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.removed_nodes
    ADD CONSTRAINT removed_nodes_pkey PRIMARY KEY (tenant, site, node);
ALTER TABLE ONLY public.replays
    ADD CONSTRAINT replays_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.replicas
    ADD CONSTRAINT replicas_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.repositories
    ADD CONSTRAINT repositories_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.retained_messages
    ADD CONSTRAINT retained_messages_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.revisions
    ADD CONSTRAINT revisions_pkey PRIMARY KEY (tenant, site, revision);
ALTER TABLE ONLY public.rollout_sites
    ADD CONSTRAINT rollout_sites_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.rollouts
    ADD CONSTRAINT rollouts_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_digest_key UNIQUE (digest);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_previous_digest_key UNIQUE (previous_digest);
ALTER TABLE ONLY public.signing_keys
    ADD CONSTRAINT signing_keys_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.silences
    ADD CONSTRAINT silences_pkey PRIMARY KEY (tenant, id);
ALTER TABLE ONLY public.sites
    ADD CONSTRAINT sites_pkey PRIMARY KEY (tenant, site);
ALTER TABLE ONLY public.tenants
    ADD CONSTRAINT tenants_pkey PRIMARY KEY (tenant);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_login_key UNIQUE (login);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.variables
    ADD CONSTRAINT variables_pkey PRIMARY KEY (tenant, site, variable);
ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_pkey PRIMARY KEY (tenant, id);
CREATE INDEX alerts_by_site ON public.alerts USING btree (tenant, site, id);
CREATE UNIQUE INDEX alerts_firing ON public.alerts USING btree (tenant, site, rule, subject) WHERE (resolved_at IS NULL);
CREATE INDEX events_by_site ON public.events USING btree (tenant, site, id);
CREATE INDEX intake_by_site ON public.intake USING btree (tenant, site, id);
CREATE INDEX members_by_user ON public.members USING btree (id);
CREATE INDEX rollout_sites_by_rollout ON public.rollout_sites USING btree (tenant, rollout, site);
CREATE INDEX rollout_sites_by_site ON public.rollout_sites USING btree (tenant, site);
CREATE INDEX sessions_by_user ON public.sessions USING btree (user_id);
ALTER TABLE ONLY public.alerts
    ADD CONSTRAINT alerts_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.alerts
    ADD CONSTRAINT alerts_tenant_site_fkey FOREIGN KEY (tenant, site) REFERENCES public.sites(tenant, site) ON DELETE CASCADE;
ALTER TABLE ONLY public.api_tokens
    ADD CONSTRAINT api_tokens_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.audit
    ADD CONSTRAINT audit_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.chunks
    ADD CONSTRAINT chunks_tenant_site_fkey FOREIGN KEY (tenant, site) REFERENCES public.sites(tenant, site) ON DELETE CASCADE;
ALTER TABLE ONLY public.enrolments
    ADD CONSTRAINT enrolments_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.enrolments
    ADD CONSTRAINT enrolments_tenant_site_fkey FOREIGN KEY (tenant, site) REFERENCES public.sites(tenant, site) ON DELETE CASCADE;
ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.floor_plans
    ADD CONSTRAINT floor_plans_tenant_id_fkey FOREIGN KEY (tenant, id) REFERENCES public.sites(tenant, site) ON DELETE CASCADE;
ALTER TABLE ONLY public.home_assistants
    ADD CONSTRAINT home_assistants_tenant_id_fkey FOREIGN KEY (tenant, id) REFERENCES public.sites(tenant, site) ON DELETE CASCADE;
ALTER TABLE ONLY public.intake
    ADD CONSTRAINT intake_tenant_site_fkey FOREIGN KEY (tenant, site) REFERENCES public.sites(tenant, site) ON DELETE CASCADE;
ALTER TABLE ONLY public.invitations
    ADD CONSTRAINT invitations_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.leases
    ADD CONSTRAINT leases_replica_fkey FOREIGN KEY (replica) REFERENCES public.replicas(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.library
    ADD CONSTRAINT library_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.mails
    ADD CONSTRAINT mails_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_id_fkey FOREIGN KEY (id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.nodes
    ADD CONSTRAINT nodes_tenant_site_fkey FOREIGN KEY (tenant, site) REFERENCES public.sites(tenant, site) ON DELETE CASCADE;
ALTER TABLE ONLY public.removed_nodes
    ADD CONSTRAINT removed_nodes_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.replays
    ADD CONSTRAINT replays_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.repositories
    ADD CONSTRAINT repositories_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.retained_messages
    ADD CONSTRAINT retained_messages_tenant_id_fkey FOREIGN KEY (tenant, id) REFERENCES public.sites(tenant, site) ON DELETE CASCADE;
ALTER TABLE ONLY public.revisions
    ADD CONSTRAINT revisions_tenant_site_fkey FOREIGN KEY (tenant, site) REFERENCES public.sites(tenant, site) ON DELETE CASCADE;
ALTER TABLE ONLY public.rollout_sites
    ADD CONSTRAINT rollout_sites_tenant_rollout_fkey FOREIGN KEY (tenant, rollout) REFERENCES public.rollouts(tenant, id) ON DELETE CASCADE;
ALTER TABLE ONLY public.rollout_sites
    ADD CONSTRAINT rollout_sites_tenant_site_fkey FOREIGN KEY (tenant, site) REFERENCES public.sites(tenant, site) ON DELETE CASCADE;
ALTER TABLE ONLY public.rollouts
    ADD CONSTRAINT rollouts_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.silences
    ADD CONSTRAINT silences_tenant_site_fkey FOREIGN KEY (tenant, site) REFERENCES public.sites(tenant, site) ON DELETE CASCADE;
ALTER TABLE ONLY public.sites
    ADD CONSTRAINT sites_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
ALTER TABLE ONLY public.variables
    ADD CONSTRAINT variables_tenant_site_fkey FOREIGN KEY (tenant, site) REFERENCES public.sites(tenant, site) ON DELETE CASCADE;
ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_tenant_fkey FOREIGN KEY (tenant) REFERENCES public.tenants(tenant) ON DELETE CASCADE;
