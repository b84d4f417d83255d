//! The certificate authorities that a TLS client trusts.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

/// Whose certificates a client believes. The default is the system's authorities.
#[derive(Clone, Default)]
pub struct Trust {
    private: Option<RootCertStore>,
    file: Option<PathBuf>,
    also_system: bool,
    /// Made on first use: reading the system's certificates takes time that plain MQTT can save.
    config: Arc<OnceLock<Arc<ClientConfig>>>,
}

/// The error for a file of authorities that cannot be read, or that holds none.
#[derive(Debug, thiserror::Error)]
#[error("cannot read certificates from {path}: {cause}")]
pub struct TrustError {
    path: String,
    cause: String,
}

impl Trust {
    /// Trusts only the authorities in a PEM file, or with `None` the system's.
    pub fn from_file(path: Option<&Path>) -> Result<Self, TrustError> {
        let read = |path: &Path| {
            read_roots(path).map_err(|cause| TrustError {
                path: path.display().to_string(),
                cause: cause.to_string(),
            })
        };
        Ok(Self {
            private: path.map(read).transpose()?,
            file: path.map(Into::into),
            ..Self::default()
        })
    }

    /// Trusts the system's authorities as well.
    pub fn and_system(self) -> Self {
        Self { also_system: true, config: Arc::default(), ..self }
    }

    /// Where the private authorities were read from.
    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// A TLS configuration with these authorities, for other clients such as HTTP.
    pub fn config(&self) -> ClientConfig {
        ClientConfig::clone(&self.shared_config())
    }

    /// The TLS configuration, which is built on first use and shared among clones.
    pub(crate) fn shared_config(&self) -> Arc<ClientConfig> {
        let build = || {
            let mut roots = self.private.clone().unwrap_or_else(RootCertStore::empty);
            if self.also_system || self.private.is_none() {
                roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            }
            let builder = ClientConfig::builder_with_provider(Arc::new(default_provider()))
                .with_safe_default_protocol_versions();
            Arc::new(
                builder
                    .expect("the provider supports its own defaults")
                    .with_root_certificates(roots)
                    .with_no_client_auth(),
            )
        };
        Arc::clone(self.config.get_or_init(build))
    }
}

fn read_roots(path: &Path) -> Result<RootCertStore, Box<dyn std::error::Error>> {
    let mut roots = RootCertStore::empty();
    for certificate in CertificateDer::pem_file_iter(path)? {
        roots.add(certificate?)?;
    }
    if roots.is_empty() { Err("it holds no PEM certificate".into()) } else { Ok(roots) }
}
