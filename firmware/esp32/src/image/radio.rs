use alloc::string::String;
use alloc::vec::Vec;

use esp_hal::peripherals::WIFI;
use esp_radio::wifi::ap::AccessPointConfig;
use esp_radio::wifi::scan::ScanConfig;
use esp_radio::wifi::sta::StationConfig;
use esp_radio::wifi::{
    AuthenticationMethodConfig, Config, ControllerConfig, PowerSaveMode, WifiController,
};
use sitewright_embedded::{Wifi, platform};

use super::explain;

const MAX_IN_RANGE: usize = 20;

pub struct Radio {
    /// The radio until it is first needed. Starting it late lets the apps start sooner.
    unstarted: Option<WIFI<'static>>,
    controller: Option<WifiController<'static>>,
    station: StationConfig,
    access_point: Option<AccessPointConfig>,
}

fn authentication(wifi: &Wifi) -> Result<AuthenticationMethodConfig, String> {
    match wifi.password.as_str() {
        "" => Ok(AuthenticationMethodConfig::Open),
        password => {
            password.try_into().map(AuthenticationMethodConfig::Wpa2Personal).map_err(explain)
        }
    }
}

impl Radio {
    pub fn new(wifi: WIFI<'static>) -> Self {
        Self {
            unstarted: Some(wifi),
            controller: None,
            station: StationConfig::default(),
            access_point: None,
        }
    }

    /// The controller, out of any network and with the present settings.
    async fn configured(&mut self) -> Result<&mut WifiController<'static>, String> {
        if let Some(wifi) = self.unstarted.take() {
            self.controller = WifiController::new(wifi, ControllerConfig::default()).ok();
        }
        let controller = self.controller.as_mut().ok_or("the radio has not started")?;
        if controller.is_connected() {
            _ = controller.disconnect_async().await;
        }
        let config = match self.access_point.clone() {
            Some(access_point) => Config::AccessPointStation(self.station.clone(), access_point),
            None => Config::Station(self.station.clone()),
        };
        controller.set_config(&config).map_err(explain)?;
        // A dozing radio misses multicasts.
        controller.set_power_saving(PowerSaveMode::None).map_err(explain)?;
        Ok(controller)
    }
}

impl platform::Radio for Radio {
    async fn scan(&mut self) -> Vec<(String, i8)> {
        let Ok(controller) = self.configured().await else { return Vec::new() };
        let found = controller
            .scan_async(&ScanConfig::default().with_max(MAX_IN_RANGE))
            .await
            .unwrap_or_default();
        found.iter().map(|it| (it.ssid.as_str().into(), it.signal_strength)).collect()
    }

    async fn join(&mut self, wifi: &Wifi) -> Result<(), String> {
        let ssid = wifi.ssid.as_str().try_into().map_err(explain)?;
        self.station =
            StationConfig::default().with_ssid(ssid).with_authentication(authentication(wifi)?);
        self.configured()
            .await?
            .connect_async()
            .await
            .map(drop)
            .map_err(|_| "it is not in range, or the password is wrong".into())
    }

    async fn until_lost(&mut self) {
        if let Some(controller) = &self.controller {
            _ = controller.wait_for_disconnect_async().await;
        }
    }

    async fn host(&mut self, wifi: Option<&Wifi>) {
        let config = |wifi: &Wifi| {
            let ssid = wifi.ssid.as_str().try_into().ok()?;
            Some(
                AccessPointConfig::default()
                    .with_ssid(ssid)
                    .with_authentication(authentication(wifi).ok()?),
            )
        };
        self.access_point = wifi.and_then(config);
        _ = self.configured().await;
    }
}
