//! Who is calling, and what they may do.

mod authenticate;
#[path = "../support/caller.rs"]
mod caller;
mod jwt;
mod members;
mod oidc;
mod operator;
mod passwords;
mod sessions;
mod tokens;
mod users;

pub(crate) use caller::Identity;
pub use caller::{Caller, Grant, Role};
pub use members::{Invitation, IssuedInvitation, Member, NewInvitation};
pub use oidc::OidcSettings;
pub(crate) use oidc::Provider;
pub use operator::{DEFAULT_TENANT, replace_operator_token};
pub(crate) use passwords::Passwords;
pub use sessions::{BROWSER_SESSION_LIFETIME, SessionTokens};
pub use tokens::{ApiToken, IssuedToken, NewToken};
pub use users::{Me, Membership, User};
