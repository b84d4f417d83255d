//! What the API and the embedded broker have in common in taking connections from strangers.

mod acceptor;
mod proxies;
mod tls;

pub use acceptor::{Acceptor, Place, network_of};
pub use proxies::Proxies;
pub use tls::TlsFiles;
