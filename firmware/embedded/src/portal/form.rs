//! What the portal's forms do to the settings.

use alloc::format;
use alloc::string::String;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::address::Address;
use crate::settings::{Settings, Wifi};
use crate::tls;

const MAX_NETWORKS: usize = 5;

/// The URL-encoded body of a submitted form.
pub struct Form<'a>(pub &'a [u8]);

impl Form<'_> {
    /// A field's value, which is empty if the field is absent.
    pub fn get(&self, name: &str) -> String {
        form_urlencoded::parse(self.0)
            .find(|(key, _)| key == name)
            .map(|(_, value)| value.into())
            .unwrap_or_default()
    }

    fn trimmed(&self, name: &str) -> String {
        self.get(name).trim().into()
    }

    /// A field's value as a password, which must be empty or one that WPA2 takes.
    fn password(&self, name: &str) -> Result<String, String> {
        let password = self.get(name);
        if matches!(password.len(), 0 | 8..=63) {
            Ok(password)
        } else {
            Err("A password has 8 to 63 characters.".into())
        }
    }

    pub fn add_network(&self, settings: &mut Settings) -> Result<(), String> {
        let wifi = Wifi { ssid: self.get("ssid"), password: self.password("password")? };
        settings.networks.retain(|known| known.ssid != wifi.ssid);
        if !(1..=32).contains(&wifi.ssid.len()) {
            return Err("A network's name has 1 to 32 characters.".into());
        }
        if settings.networks.len() == MAX_NETWORKS {
            return Err(format!("The board keeps {MAX_NETWORKS} networks. Forget one first."));
        }
        settings.networks.push(wifi);
        Ok(())
    }

    /// Applies the settings form. A secret that is left empty stays as it is.
    pub fn configure(
        &self,
        settings: &mut Settings,
        idempotency_key: String,
    ) -> Result<(), String> {
        let [name, server, broker, time_server, token] =
            ["name", "server", "broker", "time_server", "token"].map(|key| self.trimmed(key));
        let (authority, portal_password) = (
            self.authority()?.unwrap_or_else(|| settings.authority.clone()),
            self.password("portal_password")?,
        );
        let is_host = |host: &str| {
            Address::of_server(&format!("http://{host}")).is_some_and(|it| it.host == host)
        };
        for (is_wrong, problem) in [
            (
                name.len() > 63 || name.contains(char::is_control),
                "The name has up to 63 characters.",
            ),
            (
                !server.is_empty() && Address::of_server(&server).is_none(),
                "The server reads https://HOST:PORT or http://HOST:PORT.",
            ),
            (
                !broker.is_empty() && Address::of_broker(&broker).is_none(),
                "The broker reads mqtts://HOST:PORT or mqtt://HOST:PORT.",
            ),
            (
                !time_server.is_empty() && !is_host(&time_server),
                "The time server is a host's name or address.",
            ),
            (
                !token.is_empty() && server.is_empty(),
                "An enrolment token needs the server's address.",
            ),
        ] {
            if is_wrong {
                return Err(problem.into());
            }
        }
        // Without this, a visitor could have the stored secrets sent to a machine of theirs.
        if let Some(credentials) = settings
            .credentials
            .as_mut()
            .filter(|_| broker != settings.broker || authority != settings.authority)
        {
            credentials.password.clear();
        }
        if !token.is_empty() || server != settings.server || authority != settings.authority {
            (settings.token, settings.idempotency_key) = (token, idempotency_key);
        }
        if !portal_password.is_empty() {
            settings.portal_password = portal_password;
        }
        *settings =
            Settings { name, server, broker, time_server, authority, ..core::mem::take(settings) };
        Ok(())
    }

    /// The first certificate in PEM, as one line of base 64.
    fn authority(&self) -> Result<Option<String>, String> {
        let pem = self.trimmed("authority");
        let base64: String =
            pem.split("-----").nth(2).unwrap_or_default().split_whitespace().collect();
        match STANDARD.decode(&base64) {
            _ if pem.is_empty() => Ok(None),
            Ok(der) if tls::is_certificate(&der) => Ok(Some(base64)),
            _ => Err("The authority is a certificate in PEM, from its BEGIN line to its END line."
                .into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::Credentials;

    #[test]
    fn stored_secrets_never_follow_a_changed_address() {
        let [client_id, username, topic_prefix, broker] = Default::default();
        let credentials = Some(Credentials {
            client_id,
            username,
            topic_prefix,
            broker,
            password: "secret".into(),
        });
        let before = Settings {
            server: "http://a".into(),
            token: "unused".into(),
            credentials,
            ..Settings::default()
        };
        let secrets_after = |body: &str| {
            let mut settings = before.clone();
            Form(body.as_bytes()).configure(&mut settings, "key".into()).unwrap();
            [settings.credentials.unwrap().password, settings.token]
        };
        assert_eq!(secrets_after("server=http://a&name=x"), ["secret", "unused"]);
        assert_eq!(secrets_after("server=http://a&broker=mqtt://b"), ["", "unused"]);
        assert_eq!(secrets_after("server=http://b"), ["secret", ""]);
    }
}
