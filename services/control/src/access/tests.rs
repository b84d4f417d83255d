//! Whatever expires, on a clock that the tests set.

use std::collections::BTreeMap;

use sitewright_store::TenantRow;
use tempfile::TempDir;

use super::invitations::NewInvitation;
use super::operator::DEFAULT_TENANT;
use super::tokens::NewToken;
use super::*;
use crate::cluster::Replicas;
use crate::fleet::TenantState;
use crate::support::{Caller, Identity, Lifetime, Paging, Role};

const DAY: Duration = Duration::from_secs(86_400);
const PASSWORD: &str = "correct horse battery";

struct Fixture {
    access: AccessService,
    operator: Caller,
    clock: Clock,
    _directory: TempDir,
}

async fn fixture() -> Fixture {
    let directory = tempfile::tempdir().unwrap();
    let store = Store::open_file(&directory.path().join("test.db")).await.unwrap();
    let tenant = TenantRow {
        tenant: DEFAULT_TENANT.into(),
        state: TenantState::Active.to_string(),
        max_sites: 1,
        max_nodes: 1,
        requests_per_second: 1,
        messages_per_second: 1,
        created_at: 0,
    };
    let mut transaction = store.begin().await.unwrap();
    transaction.add_tenant(&tenant).await.unwrap();
    transaction.commit().await.unwrap();

    let clock = Clock::manual();
    let tenants = Arc::new(TenantRegistry::new(clock.clone()));
    tenants.reload(&store).await.unwrap();
    let events = Arc::new(EventService {
        store: store.clone(),
        replicas: Replicas::new(None, &clock),
        tenants: Arc::clone(&tenants),
        streams: Arc::default(),
        clock: clock.clone(),
        added: Arc::default(),
    });
    let access = AccessService {
        store,
        events,
        tenants,
        clock: clock.clone(),
        vault: Vault::new(&[0; 32]).unwrap().into(),
        passwords: Passwords::default(),
        oidc: None,
        access_token_lifetime: Duration::from_secs(900),
    };
    let operator =
        Caller { name: "operator".into(), identity: Identity::Operator, grants: BTreeMap::new() };
    Fixture { access, operator, clock, _directory: directory }
}

fn refusal<T>(result: Result<T>) -> String {
    result.err().expect("it was not refused").to_string()
}

#[tokio::test]
async fn an_api_token_works_until_the_moment_that_it_expires() {
    let Fixture { access, operator, clock, _directory } = fixture().await;
    let new = NewToken {
        name: "ci".into(),
        role: Role::Viewer,
        sites: None,
        expires_in: Some(Lifetime(DAY)),
    };
    let token = access.create_token(&operator, DEFAULT_TENANT, new).await.unwrap().token;
    clock.advance(DAY - Duration::from_millis(1));
    access.authenticate(&token).await.unwrap();
    clock.advance(Duration::from_millis(1));
    assert_eq!(refusal(access.authenticate(&token).await), "the token has expired");
}

#[tokio::test]
async fn an_invitation_ends_after_a_week_and_is_then_deleted() {
    let Fixture { access, operator, clock, _directory } = fixture().await;
    let new = NewInvitation { email: "ann@example.com".into(), role: Role::Editor, sites: None };
    let token = access.invite(&operator, DEFAULT_TENANT, new).await.unwrap().token;
    let open = async || {
        access.delete_expired().await.unwrap();
        access
            .list_invitations(&operator, DEFAULT_TENANT, &Paging::LONGEST)
            .await
            .unwrap()
            .items
            .len()
    };
    clock.advance(6 * DAY);
    assert_eq!(open().await, 1);
    clock.advance(2 * DAY);
    assert!(refusal(access.sign_up(&token, PASSWORD).await).contains("has expired"));
    assert_eq!(open().await, 0);
}

#[tokio::test]
async fn a_session_lasts_thirty_days_from_its_last_refresh() {
    let Fixture { access, operator, clock, _directory } = fixture().await;
    let first = access.sign_up_first_admin(&operator, "ann@example.com".into(), PASSWORD).await;
    let mut session = first.unwrap();
    for _ in 0..2 {
        clock.advance(29 * DAY);
        session = access.refresh(&session.refresh_token).await.unwrap();
    }
    clock.advance(30 * DAY);
    assert_eq!(refusal(access.refresh(&session.refresh_token).await), "the token has expired");
}

#[tokio::test]
async fn a_first_admin_who_is_refused_leaves_no_invitation_behind() {
    let Fixture { access, operator, _directory, .. } = fixture().await;
    let refused = access.sign_up_first_admin(&operator, "ann@example.com".into(), "short").await;
    assert_eq!(refusal(refused), "a password has 10 to 256 characters");
    let open = access.list_invitations(&operator, DEFAULT_TENANT, &Paging::LONGEST).await;
    assert!(open.unwrap().items.is_empty());
}
