use aws_lc_rs::constant_time::verify_slices_are_equal;
use aws_lc_rs::hmac;

/// Whether a webhook comes from a forge that knows `secret`. `header` takes a name in lower case.
pub fn is_signed<'a>(secret: &str, header: impl Fn(&str) -> Option<&'a str>, body: &[u8]) -> bool {
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), body);
    let hex: String = tag.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
    let proofs = [
        ("x-hub-signature-256", format!("sha256={hex}")),
        ("x-gitea-signature", hex),
        // GitLab sends the secret itself.
        ("x-gitlab-token", secret.into()),
    ];
    proofs.iter().any(|(name, proof)| {
        header(name)
            .is_some_and(|sent| verify_slices_are_equal(sent.as_bytes(), proof.as_bytes()).is_ok())
    })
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
