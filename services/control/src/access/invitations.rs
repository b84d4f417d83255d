//! Invitations, which are the only way to join a tenant.
//!
//! If admins could make accounts, one tenant could set a password for an address that another tenant later trusts.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_store::{InvitationRow, MemberRow, UserRow, Writer};
use utoipa::ToSchema;

use super::AccessService;
use super::members::{Member, member};
use super::operator::DEFAULT_TENANT;
use super::sessions::SessionTokens;
use super::users::Membership;
use crate::events::Entry;
use crate::support::{
    Caller, Error, Grant, Identity, Kind, Page, Paging, Result, Role, Timestamp, records, secret,
};

const INVITATION_LIFETIME: Duration = Duration::from_secs(7 * 86_400);
const MAX_INVITATIONS: i64 = 1_000;
const NO_INVITATION: Error =
    Error::Unauthenticated("the invitation is not valid, or has expired or been used");

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewInvitation {
    #[schema(example = "ann@example.com")]
    pub email: String,
    pub role: Role,
    /// The sites that the role is narrowed to. Null stands for all.
    pub sites: Option<Vec<String>>,
}

#[derive(Serialize, ToSchema)]
pub struct Invitation {
    pub id: String,
    pub email: String,
    pub role: Role,
    pub sites: Option<Vec<String>>,
    pub expires_at: Timestamp,
}

#[derive(Serialize, ToSchema)]
pub struct IssuedInvitation {
    pub id: String,
    /// Pass it to the person. It is shown only here, and works once.
    pub token: String,
    pub expires_at: Timestamp,
}

/// The address in lower case, or an error if it is not one.
pub(super) fn normalise_email(email: &str) -> Result<String> {
    let email = email.trim().to_lowercase();
    let has_both_parts =
        email.split_once('@').is_some_and(|(name, host)| !name.is_empty() && !host.is_empty());
    // No colon, so that no address can pass for the login of an outside user, or for a token.
    let is_plain = email.len() <= 254
        && !email.contains(|c: char| c.is_whitespace() || c.is_control() || c == ':');
    if has_both_parts && is_plain {
        Ok(email)
    } else {
        Err(Error::Invalid("`email` is not an e-mail address".into()))
    }
}

fn invitation(row: InvitationRow) -> Result<Invitation> {
    let Grant { role, sites } = Grant::from_columns(&row.role, row.sites.as_deref())?;
    Ok(Invitation { id: row.id, email: row.email, role, sites, expires_at: row.expires_at.into() })
}

impl AccessService {
    /// Makes an invitation, whose token is shown only now.
    pub async fn invite(
        &self,
        caller: &Caller,
        tenant: &str,
        new: NewInvitation,
    ) -> Result<IssuedInvitation> {
        caller.require_tenant_admin(tenant)?;
        let (role, sites) = Grant { role: new.role, sites: new.sites }.to_columns()?;
        let id = secret::new_id(self.clock.now())?;
        let token = Kind::Invitation.generate()?;
        let expires_at = self.clock.now() + INVITATION_LIFETIME;
        let digest = secret::digest(&token);
        let email = normalise_email(&new.email)?;
        let row = InvitationRow {
            id: id.clone(),
            digest,
            email,
            role,
            sites,
            expires_at: expires_at.millis(),
        };

        let mut writer = self.store.write(tenant).await?;
        records::add_within(&mut writer, &row, MAX_INVITATIONS, "open invitations").await?;
        self.events
            .commit(writer, Entry::new(caller, "invitation.created", json!(invitation(row)?)))
            .await?;
        Ok(IssuedInvitation { id, token, expires_at })
    }

    /// Lists the invitations that have not been accepted.
    pub async fn list_invitations(
        &self,
        caller: &Caller,
        tenant: &str,
        paging: &Paging,
    ) -> Result<Page<Invitation>> {
        caller.require_tenant_admin(tenant)?;
        records::list(&self.store, tenant, paging, invitation, |it| it.id.clone()).await
    }

    /// Deletes an invitation.
    pub async fn revoke_invitation(&self, caller: &Caller, tenant: &str, id: &str) -> Result<()> {
        self.events
            .remove_for_admin(caller, tenant, id, ("invitation", "invitation.revoked"), invitation)
            .await
    }

    /// Makes an account for the invited address, and signs it in.
    pub async fn sign_up(&self, token: &str, password: &str) -> Result<SessionTokens> {
        let (tenant, invitation) = self.find_invitation(token).await?;
        let password_hash = Some(self.passwords.hash(password).await?);
        let user = UserRow {
            id: secret::new_id(self.clock.now())?,
            login: invitation.email.clone(),
            password_hash,
            created_at: self.clock.now().millis(),
        };

        let mut writer = self.store.write(&tenant).await?;
        if !writer.installation().add(&user).await? {
            return Err(Error::Conflict(
                "this address has an account; sign in, and accept the invitation there".into(),
            ));
        }
        let tokens = self.open_session(writer.installation(), &user.id).await?;
        self.join(writer, invitation, &user.id, &user.login).await?;
        Ok(tokens)
    }

    /// Makes the default tenant's first admin, for whoever has the operator's token, and signs them in.
    pub async fn sign_up_first_admin(
        &self,
        operator: &Caller,
        email: String,
        password: &str,
    ) -> Result<SessionTokens> {
        operator.require_operator()?;
        let invitation = NewInvitation { email, role: Role::Admin, sites: None };
        let invitation = self.invite(operator, DEFAULT_TENANT, invitation).await?;
        let session = self.sign_up(&invitation.token, password).await;
        if session.is_err() {
            self.revoke_invitation(operator, DEFAULT_TENANT, &invitation.id).await?;
        }
        session
    }

    /// Adds the caller, who is signed in here or at the OpenID provider, to the inviting tenant.
    pub async fn accept_invitation(&self, caller: &Caller, token: &str) -> Result<Membership> {
        if matches!(caller.identity, Identity::Operator | Identity::Token) {
            return Err(Error::Forbidden("only a person can accept an invitation".into()));
        }
        let (tenant, invitation) =
            self.find_invitation(token).await.map_err(|error| match error {
                Error::Unauthenticated(_) => Error::Invalid(error.to_string()),
                other => other,
            })?;
        if matches!(caller.identity, Identity::User { session: Some(_), .. })
            && invitation.email != caller.name
        {
            return Err(Error::Forbidden("the invitation is for another address".into()));
        }
        let mut writer = self.store.write(&tenant).await?;
        let newcomer = UserRow {
            id: secret::new_id(self.clock.now())?,
            login: caller.name.clone(),
            password_hash: None,
            created_at: self.clock.now().millis(),
        };
        let user_id = match &caller.identity {
            Identity::User { id, .. } => id,
            _ if writer.installation().add(&newcomer).await? => &newcomer.id,
            _ => {
                return Err(Error::Conflict(
                    "another invitation is being accepted; try again".into(),
                ));
            }
        };
        let Member { role, sites, .. } =
            self.join(writer, invitation, user_id, &caller.name).await?;
        Ok(Membership { tenant, role, sites })
    }

    async fn find_invitation(&self, token: &str) -> Result<(String, InvitationRow)> {
        let found = self
            .store
            .connect()
            .await?
            .find_secret::<InvitationRow>(&secret::digest(token))
            .await?;
        found
            .filter(|(tenant, row)| {
                self.tenants.is_active(tenant) && !self.clock.has_passed(row.expires_at)
            })
            .ok_or(NO_INVITATION)
    }

    async fn join(
        &self,
        mut writer: Writer,
        invitation: InvitationRow,
        user_id: &str,
        login: &str,
    ) -> Result<Member> {
        let InvitationRow { email, role, sites, .. } =
            writer.remove(&invitation.id).await?.ok_or(NO_INVITATION)?;
        let row = MemberRow {
            id: user_id.into(),
            email,
            role,
            sites,
            created_at: self.clock.now().millis(),
        };
        if !writer.replace(user_id, &row).await? {
            writer.add(&row).await?;
        }
        let joined = member(row)?;
        self.events.commit(writer, Entry::by(login, "member.joined", json!(joined))).await?;
        Ok(joined)
    }
}
