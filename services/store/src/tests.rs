//! One suite for both databases. It runs on SQLite, or on the PostgreSQL server that
//! `SITEWRIGHT_TEST_DATABASE_URL` names; `.ci/run` does both.

use std::collections::BTreeSet;

use tempfile::TempDir;

use crate::*;

/// Each test has tenants of its own, so that all can share one PostgreSQL database.
struct Fixture {
    store: Store,
    url: String,
    tenant: String,
    neighbour: String,
    _directory: TempDir,
}

async fn fixture() -> Fixture {
    let directory = tempfile::tempdir().unwrap();
    let sqlite = |_| format!("sqlite:{}", directory.path().join("test.db").display());
    let url = std::env::var("SITEWRIGHT_TEST_DATABASE_URL").unwrap_or_else(sqlite);
    let store = Store::open(&url).await.unwrap();
    let [tenant, neighbour] = [(); 2].map(|()| format!("t{:x}", fastrand::u64(..)));
    for name in [&tenant, &neighbour] {
        let mut transaction = store.begin().await.unwrap();
        assert!(transaction.add_tenant(&tenant_row(name)).await.unwrap());
        transaction.commit().await.unwrap();
    }
    Fixture { store, url, tenant, neighbour, _directory: directory }
}

fn tenant_row(name: &str) -> TenantRow {
    TenantRow {
        tenant: name.into(),
        state: "active".into(),
        max_sites: 1,
        max_nodes: 2,
        requests_per_second: 3,
        messages_per_second: 4,
        created_at: 5,
    }
}

fn revision(number: i64) -> Revision {
    let info = RevisionInfo {
        commit: None,
        number,
        author: "o'Brien".into(),
        summary: "apply".into(),
        created_at: 1 << 41,
    };
    Revision { info, manifest: format!("unit: °C'); DROP TABLE sites; -- {number}") }
}

impl Fixture {
    async fn read(&self) -> Reader {
        self.store.read(&self.tenant).await.unwrap()
    }

    async fn write(&self) -> Writer {
        self.store.write(&self.tenant).await.unwrap()
    }

    /// Gives the tenant a site with a revision, a variable and a node.
    async fn furnish(&self, tenant: &str, site: &str) {
        let mut writer = self.store.write(tenant).await.unwrap();
        writer.add_revision(site, &revision(1)).await.unwrap();
        writer
            .set_variable(site, VariableRow { name: "v".into(), value: "1".into(), set_at: 5 })
            .await
            .unwrap();
        writer.set_nodes(site, &BTreeSet::from(["a", "b"])).await.unwrap();
        assert!(writer.set_node_secret(site, "a", Some("digest"), None).await.unwrap());
        writer.commit().await.unwrap();
    }
}

#[tokio::test]
async fn what_was_committed_is_there_after_reopening_and_the_rest_is_not() {
    let mut it = fixture().await;
    it.furnish(&it.tenant, "house").await;
    it.write().await.add_revision("house", &revision(2)).await.unwrap();
    it.store.close().await;
    it.store = Store::open(&it.url).await.unwrap();

    let mut reader = it.read().await;
    assert_eq!(
        reader.site("house").await.unwrap(),
        Some(SiteRow {
            repository: None,
            simulated: false,
            name: "house".into(),
            revision: 1,
            generation: 2
        })
    );
    assert_eq!(reader.revision("house", 1).await.unwrap(), Some(revision(1)));
    assert_eq!(reader.revision("house", 2).await.unwrap(), None);
}

#[tokio::test]
async fn revisions_are_immutable() {
    let it = fixture().await;
    it.furnish(&it.tenant, "house").await;
    let forged = Revision { manifest: "forged".into(), ..revision(1) };
    assert!(it.write().await.add_revision("house", &forged).await.is_err());
    assert_eq!(it.read().await.revision("house", 1).await.unwrap(), Some(revision(1)));
}

#[tokio::test]
async fn a_tenant_neither_sees_nor_touches_anothers_rows() {
    let it = fixture().await;
    it.furnish(&it.neighbour, "house").await;
    let mut writer = it.write().await;
    assert_eq!(writer.sites(None, None, 10).await.unwrap(), []);
    assert_eq!(writer.revision("house", 1).await.unwrap(), None);
    assert_eq!(writer.variables("house").await.unwrap(), []);
    assert_eq!(writer.nodes("house").await.unwrap(), []);
    assert!(!writer.set_node_secret("house", "a", None, None).await.unwrap());
    writer.delete_site("house").await.unwrap();
    writer.commit().await.unwrap();

    let nodes = it.store.read(&it.neighbour).await.unwrap().nodes("house").await.unwrap();
    assert_eq!(nodes[0].secret_digest.as_deref(), Some("digest"));
    assert!(matches!(it.store.write("nobody").await, Err(Error::NoTenant(_))));
}

#[tokio::test]
async fn deleting_a_site_leaves_nothing_for_the_next_of_its_name() {
    let it = fixture().await;
    it.furnish(&it.tenant, "house").await;
    let mut writer = it.write().await;
    writer.delete_site("house").await.unwrap();
    writer.add_revision("house", &revision(1)).await.unwrap();
    assert_eq!(
        (writer.variables("house").await.unwrap(), writer.nodes("house").await.unwrap()),
        (vec![], vec![])
    );
}

#[tokio::test]
async fn nodes_that_stay_keep_their_credentials_and_boots() {
    let it = fixture().await;
    it.furnish(&it.tenant, "house").await;
    let mut writer = it.write().await;
    let boot = BootRow { count: 3, id: Some("beef".into()), real_hardware: true };
    writer.record_boots([(("house", "a"), &boot)].into()).await.unwrap();
    writer.set_nodes("house", &BTreeSet::from(["a", "c"])).await.unwrap();
    writer.record_boots([(("house", "b"), &boot), (("gone", "a"), &boot)].into()).await.unwrap();
    let expected = [
        NodeRow { ledger: None, name: "a".into(), secret_digest: Some("digest".into()), boot },
        NodeRow { ledger: None, name: "c".into(), secret_digest: None, boot: BootRow::default() },
    ];
    assert_eq!(writer.nodes("house").await.unwrap(), expected);
}

#[tokio::test]
async fn lists_page_in_byte_order() {
    let it = fixture().await;
    for site in ["a-b", "B", "a", "ab"] {
        it.furnish(&it.tenant, site).await;
    }
    let mut writer = it.write().await;
    let page = writer.sites(None, Some("B"), 2).await.unwrap();
    assert_eq!(page.iter().map(|site| site.name.as_str()).collect::<Vec<_>>(), ["a", "a-b"]);
    for number in 2..=4 {
        writer.add_revision("a", &revision(number)).await.unwrap();
    }
    assert_eq!(
        writer.revisions("a", Some(4), 2).await.unwrap(),
        [revision(3).info, revision(2).info]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn concurrent_writers_lose_no_update() {
    let it = fixture().await;
    it.furnish(&it.tenant, "house").await;
    let mut writers = tokio::task::JoinSet::new();
    for _ in 0..20 {
        let (store, tenant) = (it.store.clone(), it.tenant.clone());
        writers.spawn(async move {
            let mut writer = store.write(&tenant).await.unwrap();
            writer.advance_generation("house", 100).await.unwrap();
            writer.commit().await.unwrap();
        });
    }
    writers.join_all().await;
    let expected = SiteVersion { tenant: it.tenant.clone(), site: "house".into(), generation: 120 };
    assert!(it.store.connect().await.unwrap().site_versions().await.unwrap().contains(&expected));
}

#[test]
fn both_dialects_have_every_migration_file() {
    for (dialect, migrator) in
        [("sqlite", migrations::sqlite()), ("postgres", migrations::postgres())]
    {
        let folder = format!("{}/../../migrations/{dialect}", env!("CARGO_MANIFEST_DIR"));
        let files = std::fs::read_dir(folder)
            .unwrap()
            .map(|file| file.unwrap().file_name().into_string().unwrap());
        let known = migrator.iter().map(|migration| format!("{}.sql", migration.description));
        assert_eq!(files.collect::<BTreeSet<_>>(), known.collect());
    }
}

fn token(id: &str, tenant: &str) -> TokenRow {
    let (digest, name, role) = (format!("{tenant}-{id}"), "ci".into(), "viewer".into());
    TokenRow { id: id.into(), digest, name, role, sites: None, created_at: 1, expires_at: None }
}

fn event(site: &str) -> EventRow {
    EventRow { id: 0, at: 1, site: site.into(), kind: "k".into(), data: "{}".into() }
}

#[tokio::test]
async fn records_are_scoped_to_their_tenant_and_found_by_their_secret() {
    let it = fixture().await;
    let theirs = token("a", &it.neighbour);
    let mut writer = it.store.write(&it.neighbour).await.unwrap();
    writer.add(&theirs).await.unwrap();
    writer.commit().await.unwrap();

    let mut writer = it.write().await;
    assert_eq!(writer.get::<TokenRow>("a").await.unwrap(), None);
    assert_eq!(writer.remove::<TokenRow>("a").await.unwrap(), None);
    assert!(!writer.replace("a", &token("a", &it.tenant)).await.unwrap());
    for id in ["c", "a", "b"] {
        writer.add(&token(id, &it.tenant)).await.unwrap();
    }
    assert_eq!(writer.remove("c").await.unwrap(), Some(token("c", &it.tenant)));
    assert_eq!(writer.list::<TokenRow>(Some("a"), 9).await.unwrap(), [token("b", &it.tenant)]);
    assert_eq!(writer.count::<TokenRow>().await.unwrap(), 2);
    let found = writer.installation().find_secret(&theirs.digest).await.unwrap();
    assert_eq!(found, Some((it.neighbour.clone(), theirs)));
}

#[tokio::test]
async fn event_ids_never_repeat_and_never_skip() {
    let it = fixture().await;
    it.write().await.add_events(vec![event("undone")]).await.unwrap();
    let mut writer = it.write().await;
    writer.add_events(vec![event("a"); 250]).await.unwrap();
    writer.prune_events(250).await.unwrap();
    writer.add_events(vec![event("a"), event("b")]).await.unwrap();
    assert_eq!(
        (writer.first_event().await.unwrap(), writer.last_event().await.unwrap()),
        (Some(251), 252)
    );
    let of_b = writer.events(0, 252, Some(&["b".into()]), 9).await.unwrap();
    assert_eq!(of_b, [EventRow { id: 252, ..event("b") }]);
}

#[tokio::test]
async fn deleting_a_tenant_takes_its_rows_and_the_users_of_no_other() {
    let it = fixture().await;
    let [own, shared] = ["own", "shared"].map(|kind| format!("{}-{kind}", it.tenant));
    for (tenant, user) in [(&it.tenant, &own), (&it.tenant, &shared), (&it.neighbour, &shared)] {
        let mut writer = it.store.write(tenant).await.unwrap();
        let row =
            UserRow { id: user.clone(), login: user.clone(), password_hash: None, created_at: 1 };
        writer.installation().add(&row).await.unwrap();
        let member = MemberRow {
            id: user.clone(),
            email: user.clone(),
            role: "admin".into(),
            sites: None,
            created_at: 1,
        };
        writer.add(&member).await.unwrap();
        writer.commit().await.unwrap();
    }
    it.furnish(&it.tenant, "house").await;
    let mut writer = it.write().await;
    writer.add_events(vec![event("house")]).await.unwrap();
    writer.delete_tenant().await.unwrap();

    assert_eq!((writer.site_count().await.unwrap(), writer.node_count().await.unwrap()), (0, 0));
    assert_eq!(writer.first_event().await.unwrap(), None);
    let rest = writer.installation();
    assert_eq!(rest.get::<UserRow>(&own).await.unwrap(), None);
    assert_eq!(rest.memberships(&shared).await.unwrap()[0].0, it.neighbour);
}

#[tokio::test]
async fn a_backup_takes_every_table() {
    let folder = tempfile::tempdir().unwrap();
    let mut connection =
        Store::open_file(&folder.path().join("db")).await.unwrap().connect().await.unwrap();
    let query = sea_query::Query::select()
        .from("sqlite_schema")
        .column("name")
        .and_where(crate::scope::is("type", "table"))
        .take();
    let mut tables: Vec<String> = connection.all(&query, |row| row.get("name")).await.unwrap();
    tables.retain(|name| !name.starts_with("sqlite_") && name != "_sqlx_migrations");
    assert_eq!(tables, crate::backup::TABLES);
}
