//! TLS 1.3, with the server's chain checked by webpki.
//!
//! embedded-tls has a verifier of its own, which lets any certificate act as an authority. Its handshake
//! also ends well if the server just leaves its certificate out, so that is checked here too.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::net::Ipv4Addr;
use core::time::Duration;

use embedded_tls::{
    Aes128GcmSha256, CertificateEntryRef, CertificateRef, CertificateVerifyRef, CryptoProvider,
    CryptoRng, CryptoRngCore, Sha256, Sha384, SignatureScheme, TlsConfig, TlsConnection,
    TlsContext, TlsError, TlsVerifier,
};
use p256::ecdsa::signature::digest::Digest;
use p256::ecdsa::signature::hazmat::PrehashVerifier;
use p256::elliptic_curve::rand_core::{self, RngCore};
use rustls_pki_types::{
    AlgorithmIdentifier, CertificateDer, InvalidSignature, ServerName,
    SignatureVerificationAlgorithm, UnixTime, alg_id,
};
use webpki::{EndEntityCert, Error, KeyUsage, anchor_from_trusted_cert};

use crate::platform::Chip;
use crate::transport::Socket;

#[derive(Debug)]
struct Ecdsa {
    is_p384: bool,
    is_sha384: bool,
}

const P256: Ecdsa = Ecdsa { is_p384: false, is_sha384: false };
const P384: Ecdsa = Ecdsa { is_p384: true, is_sha384: true };
const ALGORITHMS: &[&dyn SignatureVerificationAlgorithm] =
    &[&P256, &P384, &Ecdsa { is_sha384: true, ..P256 }, &Ecdsa { is_sha384: false, ..P384 }];

impl SignatureVerificationAlgorithm for Ecdsa {
    fn verify_signature(
        &self,
        key: &[u8],
        message: &[u8],
        signature: &[u8],
    ) -> Result<(), InvalidSignature> {
        let hash = if self.is_sha384 {
            Sha384::digest(message).to_vec()
        } else {
            Sha256::digest(message).to_vec()
        };
        let verify = || match self.is_p384 {
            true => p384::ecdsa::VerifyingKey::from_sec1_bytes(key)?
                .verify_prehash(&hash, &p384::ecdsa::Signature::from_der(signature)?),
            false => p256::ecdsa::VerifyingKey::from_sec1_bytes(key)?
                .verify_prehash(&hash, &p256::ecdsa::Signature::from_der(signature)?),
        };
        verify().map_err(|_| InvalidSignature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        if self.is_p384 { alg_id::ECDSA_P384 } else { alg_id::ECDSA_P256 }
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        if self.is_sha384 { alg_id::ECDSA_SHA384 } else { alg_id::ECDSA_SHA256 }
    }
}

pub fn is_certificate(der: &[u8]) -> bool {
    anchor_from_trusted_cert(&der.into()).is_ok()
}

/// Checks the server's chain of certificates. Without a date, any moment will do at which the whole
/// chain was valid.
fn check_chain(
    chain: &[CertificateDer<'_>],
    authority: &[u8],
    host: &str,
    date: Option<i64>,
) -> Result<(), Error> {
    let (authority, (own, intermediates)) =
        (authority.into(), chain.split_first().ok_or(Error::BadDer)?);
    let (anchors, own) = ([anchor_from_trusted_cert(&authority)?], EndEntityCert::try_from(own)?);
    own.verify_is_valid_for_subject_name(
        &ServerName::try_from(host).map_err(|_| Error::MalformedDnsIdentifier)?,
    )?;
    let mut time =
        UnixTime::since_unix_epoch(Duration::from_millis(date.unwrap_or(0).unsigned_abs()));
    loop {
        match own.verify_for_usage(
            ALGORITHMS,
            &anchors,
            intermediates,
            time,
            KeyUsage::server_auth(),
            None,
            None,
        ) {
            Err(Error::CertNotValidYet { not_before, .. })
                if date.is_none() && not_before > time =>
            {
                time = not_before
            }
            verified => return verified.map(drop),
        }
    }
}

/// How far the server has proved its identity.
enum Proof {
    None,
    /// The server has shown this certificate, and must sign this text with its key.
    Due(CertificateDer<'static>, Vec<u8>),
    Given,
    Refused(Error),
}

struct ServerVerifier<'a, C> {
    host: &'a str,
    authority: &'a [u8],
    date: Option<i64>,
    chip: &'a C,
    proof: Proof,
}

impl<C> ServerVerifier<'_, C> {
    fn conclude(&mut self, outcome: Result<Proof, Error>) -> Result<(), TlsError> {
        self.proof = outcome.unwrap_or_else(Proof::Refused);
        if matches!(self.proof, Proof::Refused(_)) {
            Err(TlsError::InvalidCertificate)
        } else {
            Ok(())
        }
    }
}

impl<C> TlsVerifier<Aes128GcmSha256> for ServerVerifier<'_, C> {
    fn set_hostname_verification(&mut self, _: &str) -> Result<(), TlsError> {
        Ok(())
    }

    fn verify_certificate(
        &mut self,
        transcript: &Sha256,
        certificates: CertificateRef<'_>,
    ) -> Result<(), TlsError> {
        let der = |entry: &CertificateEntryRef<'_>| match entry {
            CertificateEntryRef::X509(der) | CertificateEntryRef::RawPublicKey(der) => {
                CertificateDer::from(der.to_vec())
            }
        };
        let mut chain: Vec<_> = certificates.entries.iter().map(der).collect();
        let text = [
            &[b' '; 64][..],
            b"TLS 1.3, server CertificateVerify\0",
            &transcript.clone().finalize(),
        ]
        .concat();
        let checked = check_chain(&chain, self.authority, self.host, self.date);
        self.conclude(checked.map(|()| Proof::Due(chain.swap_remove(0), text)))
    }

    fn verify_signature(&mut self, verify: CertificateVerifyRef<'_>) -> Result<(), TlsError> {
        let Proof::Due(certificate, text) = &self.proof else {
            return Err(TlsError::InvalidHandshake);
        };
        let algorithm = if verify.signature_scheme == SignatureScheme::EcdsaSecp384r1Sha384 {
            &P384
        } else {
            &P256
        };
        let checked = EndEntityCert::try_from(certificate)
            .and_then(|it| it.verify_signature(algorithm, text, verify.signature));
        self.conclude(checked.map(|()| Proof::Given))
    }
}

struct Entropy<'a, C>(&'a C);

impl<C: Chip> RngCore for Entropy<'_, C> {
    fn next_u32(&mut self) -> u32 {
        rand_core::impls::next_u32_via_fill(self)
    }

    fn next_u64(&mut self) -> u64 {
        rand_core::impls::next_u64_via_fill(self)
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        self.0.fill_random(bytes);
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), rand_core::Error> {
        self.fill_bytes(bytes);
        Ok(())
    }
}

impl<C: Chip> CryptoRng for Entropy<'_, C> {}

impl<C: Chip> CryptoProvider for ServerVerifier<'_, C> {
    type CipherSuite = Aes128GcmSha256;
    type Signature = &'static [u8];

    fn rng(&mut self) -> impl CryptoRngCore {
        Entropy(self.chip)
    }

    fn verifier(&mut self) -> Result<&mut impl TlsVerifier<Aes128GcmSha256>, TlsError> {
        Ok(self)
    }
}

/// Opens a TLS connection, and fails unless the server proves that it is `host`.
pub async fn handshake(
    connection: &mut TlsConnection<'_, Socket<'_>, Aes128GcmSha256>,
    host: &str,
    authority: &[u8],
    date: Option<i64>,
    chip: &impl Chip,
) -> Result<(), String> {
    if authority.is_empty() {
        return Err("TLS needs the certificate of the server's authority".into());
    }
    let config = if host.parse::<Ipv4Addr>().is_ok() {
        TlsConfig::new()
    } else {
        TlsConfig::new().with_server_name(host)
    };
    let mut verifier = ServerVerifier { host, authority, date, chip, proof: Proof::None };
    match (connection.open(TlsContext::new(&config, &mut verifier)).await, verifier.proof) {
        (Ok(()), Proof::Given) => Ok(()),
        (_, Proof::Refused(error)) => {
            Err(format!("the server's certificate is not trusted: {error:?}"))
        }
        (Ok(()), _) => Err("the server has not proved who it is".into()),
        (Err(error), _) => {
            Err(format!("TLS failed, and needs version 1.3 with an ECDSA certificate: {error}"))
        }
    }
}

#[cfg(test)]
mod tests {
    use rcgen::{
        BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, date_time_ymd,
    };

    use super::*;

    const IN_2027: Option<i64> = Some(1_800_000_000_000);

    fn params(name: &str, is_authority: bool, year: i32) -> CertificateParams {
        let mut params = CertificateParams::new([name.into()]).unwrap();
        params.distinguished_name.push(DnType::CommonName, name);
        params.is_ca =
            if is_authority { IsCa::Ca(BasicConstraints::Unconstrained) } else { IsCa::NoCa };
        (params.not_before, params.not_after) =
            (date_time_ymd(year, 1, 1), date_time_ymd(2030, 1, 1));
        params
    }

    /// The chain of `broker.example`, and its root.
    fn chain(middle_is_authority: bool) -> ([CertificateDer<'static>; 2], Vec<u8>) {
        let p384 = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P384_SHA384).unwrap();
        let root = CertifiedIssuer::self_signed(params("root", true, 2020), p384).unwrap();
        let middle = CertifiedIssuer::signed_by(
            params("middle", middle_is_authority, 2026),
            KeyPair::generate().unwrap(),
            &root,
        )
        .unwrap();
        let own = params("broker.example", false, 2025)
            .signed_by(&KeyPair::generate().unwrap(), &middle)
            .unwrap();
        ([own.der().clone(), middle.der().clone()], root.der().to_vec())
    }

    #[test]
    fn a_board_booted_in_1970_takes_a_good_chain_and_one_that_knows_the_date_also_checks_that() {
        let (chain, root) = chain(true);
        assert_eq!(
            [None, IN_2027].map(|date| check_chain(&chain, &root, "broker.example", date)),
            [Ok(()), Ok(())]
        );
        assert!(matches!(
            check_chain(&chain, &root, "broker.example", Some(2_000_000_000_000)),
            Err(Error::CertExpired { .. })
        ));
    }

    #[test]
    fn another_name_another_authority_and_a_server_acting_as_one_are_refused_with_a_date_or_without()
     {
        let ((good, root), (forged, other_root)) = (chain(true), chain(false));
        for date in [None, IN_2027] {
            assert!(matches!(
                check_chain(&good, &root, "other.example", date),
                Err(Error::CertNotValidForName(_))
            ));
            assert_eq!(
                check_chain(&good, &other_root, "broker.example", date),
                Err(Error::InvalidSignatureForPublicKey)
            );
            assert_eq!(
                check_chain(&forged, &other_root, "broker.example", date),
                Err(Error::EndEntityUsedAsCa)
            );
        }
    }
}
