//! Checks that a push webhook comes from GitHub, Gitea or GitLab with the repository's secret.

use aws_lc_rs::constant_time::verify_slices_are_equal;
use aws_lc_rs::hmac;

/// What a forge sends with a push webhook to show that it knows the repository's secret.
#[derive(Clone, Copy)]
pub struct PushProof<'a> {
    github_signature: Option<&'a str>,
    gitea_signature: Option<&'a str>,
    /// GitLab sends the secret itself.
    gitlab_token: Option<&'a str>,
}

impl<'a> PushProof<'a> {
    /// Finds the proof in a request. `header` takes a name in lower case.
    pub fn from_headers(header: impl Fn(&str) -> Option<&'a str>) -> Self {
        Self {
            github_signature: header("x-hub-signature-256"),
            gitea_signature: header("x-gitea-signature"),
            gitlab_token: header("x-gitlab-token"),
        }
    }

    /// Whether its sender knows `secret`, and has sent `body`.
    pub fn is_valid(self, secret: &str, body: &[u8]) -> bool {
        let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
        let signature = hex::encode(hmac::sign(&key, body));
        let is = |sent: Option<&str>, expected: &str| {
            sent.is_some_and(|it| {
                verify_slices_are_equal(it.as_bytes(), expected.as_bytes()).is_ok()
            })
        };
        is(self.github_signature, &format!("sha256={signature}"))
            || is(self.gitea_signature, &signature)
            || is(self.gitlab_token, secret)
    }
}

/// Whether a webhook comes from a forge that knows `secret`. `header` takes a name in lower case.
pub fn is_signed<'a>(secret: &str, header: impl Fn(&str) -> Option<&'a str>, body: &[u8]) -> bool {
    PushProof::from_headers(header).is_valid(secret, body)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Test case 2 of RFC 4231.
    #[test]
    fn each_forges_proof_is_taken_and_no_other() {
        let hex = "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843";
        let passes = |name: &str, value: &str, body: &str| {
            is_signed("Jefe", |it| (it == name).then_some(value), body.as_bytes())
        };
        let body = "what do ya want for nothing?";
        assert!(passes("x-hub-signature-256", &format!("sha256={hex}"), body));
        assert!(passes("x-gitea-signature", hex, body) && passes("x-gitlab-token", "Jefe", body));
        assert!(
            !passes("x-gitea-signature", hex, "another body")
                && !passes("x-gitlab-token", "", body)
        );
        assert!(!passes("x-other", "Jefe", body));
    }
}
