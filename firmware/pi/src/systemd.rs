use sd_notify::NotifyState;

/// Says that the node is up, and feeds systemd's watchdog if it has one. The node runs on this same
/// thread, so the feeding stops when that hangs.
pub fn keep_informed() {
    _ = sd_notify::notify(&[NotifyState::Ready]);
    if let Some(patience) = sd_notify::watchdog_enabled() {
        tokio::spawn(async move {
            loop {
                _ = sd_notify::notify(&[NotifyState::Watchdog]);
                tokio::time::sleep(patience / 3).await;
            }
        });
    }
}
