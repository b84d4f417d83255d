//! A server's certificate, which is read again when its files change.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use parking_lot::Mutex;
use rustls::ServerConfig;
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use tracing::{info, warn};

/// The files are looked at on a handshake, and at most this often.
const LOOK_INTERVAL: Duration = Duration::from_secs(1);

/// The PEM files of a server's certificate chain and key.
#[derive(Clone, Debug)]
pub struct TlsFiles {
    pub certificate_chain: PathBuf,
    pub key: PathBuf,
}

impl TlsFiles {
    /// Reads the files, and gives a configuration that follows their renewals.
    pub fn server_config(&self) -> Result<ServerConfig> {
        let state = State { current: self.read()?, looked_at: Instant::now(), fault: None };
        let resolver = Renewing { files: self.clone(), state: Mutex::new(state) };
        Ok(ServerConfig::builder_with_provider(Arc::new(default_provider()))
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_cert_resolver(Arc::new(resolver)))
    }

    fn read(&self) -> Result<Arc<CertifiedKey>> {
        let Self { certificate_chain, key } = self;
        let unreadable = |what, file: &Path| format!("cannot read {what} from {}", file.display());
        let chain = CertificateDer::pem_file_iter(certificate_chain).and_then(Iterator::collect);
        let chain = chain.with_context(|| unreadable("certificates", certificate_chain))?;
        let key =
            PrivateKeyDer::from_pem_file(key).with_context(|| unreadable("a private key", key))?;
        let pair = CertifiedKey::from_der(chain, key, &default_provider());
        Ok(pair.context("--tls-cert and --tls-key are not a certificate and its key")?.into())
    }
}

#[derive(Debug)]
struct Renewing {
    files: TlsFiles,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    current: Arc<CertifiedKey>,
    looked_at: Instant,
    /// What was wrong at the last look, so that it is logged once.
    fault: Option<String>,
}

impl State {
    /// A renewal writes two files in turn, so a pair that does not fit leaves the earlier one in use.
    fn take(&mut self, found: Result<Arc<CertifiedKey>>) {
        let earlier_fault = self.fault.take();
        match found {
            Ok(found) if found.cert == self.current.cert => {}
            Ok(found) => {
                info!("took up the renewed certificate");
                self.current = found;
            }
            Err(cause) => {
                let fault = self.fault.insert(format!("{cause:#}"));
                if earlier_fault.as_ref() != Some(fault) {
                    warn!("the earlier certificate stays in use: {fault}");
                }
            }
        }
    }
}

impl ResolvesServerCert for Renewing {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let mut state = self.state.lock();
        if state.looked_at.elapsed() >= LOOK_INTERVAL {
            state.looked_at = Instant::now();
            state.take(self.files.read());
        }
        Some(Arc::clone(&state.current))
    }
}
