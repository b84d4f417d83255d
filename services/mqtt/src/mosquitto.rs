//! Accounts on Mosquitto, through its dynamic-security plugin.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use serde_json::{Value, json};
use sitewright_link::{Broker, Connection, Login};
use sitewright_protocol::{NodeId, home};

const CONTROL: &str = "$CONTROL/dynamic-security/v1";
const SERVER_ROLE: &str = "sitewright-server";
/// Starts the `textname` of the accounts that are kept from here. All others are left alone.
const MARK: &str = "sitewright ";
const ANSWER_TIME: Duration = Duration::from_secs(30);
const ACCOUNTS_PER_PAGE: usize = 400;

/// A connection as the plugin's administrator.
pub struct Accounts(Connection);

/// What [`NodeId::may_publish`] and [`NodeId::may_subscribe`] allow, as filters.
fn rights(node: &NodeId) -> [Vec<String>; 2] {
    let (own, external, home_prefix) =
        (node.topic_prefix(), node.site.external().topic_prefix() + "#", home::prefix(&node.site));
    if node.is_home_assistant() {
        return [
            vec![format!("{home_prefix}/{}", home::STATUS), format!("{home_prefix}/set/#")],
            vec![home::SERVER_TOPIC.into(), format!("{home_prefix}/#")],
        ];
    }
    let inputs =
        (!NodeId::is_reserved(&node.node)).then(|| node.site.node("+").topic_prefix() + "in/#");
    let is_external = node.node == NodeId::EXTERNAL;
    let with_own = |tails: &[&str]| {
        tails
            .iter()
            .filter(|_| !is_external)
            .map(|tail| format!("{own}{tail}"))
            .chain([external.clone()])
            .collect::<Vec<_>>()
    };
    [with_own(&["evt", "data"]).into_iter().chain(inputs).collect(), with_own(&["#"])]
}

fn role(name: &str, [writes, reads]: [Vec<String>; 2]) -> Value {
    let kinds = [
        ("publishClientSend", &writes),
        ("subscribePattern", &reads),
        ("publishClientReceive", &reads),
        ("unsubscribePattern", &reads),
    ];
    let rules = kinds.into_iter().flat_map(|(kind, topics)| {
        topics.iter().map(move |topic| json!({"acltype": kind, "topic": topic, "allow": true}))
    });
    json!({"command": "createRole", "rolename": name, "acls": Value::from_iter(rules)})
}

/// A removed node may subscribe as before, or it would give up its connection. It receives only commands.
fn role_once_removed(node: &NodeId) -> Value {
    let ([_, reads], own) = (rights(node), node.topic_prefix());
    let rule = |kind, topic: String, allow: bool| json!({"acltype": kind, "topic": topic, "allow": allow, "priority": u8::from(allow)});
    let writes = ["evt", "data"].map(|tail| rule("publishClientSend", own.clone() + tail, true));
    let subscriptions = reads.into_iter().map(|filter| rule("subscribePattern", filter, true));
    let receipts = [("#".into(), false), (own.clone() + "cmd", true)]
        .map(|(topic, allow)| rule("publishClientReceive", topic, allow));
    let rules = writes.into_iter().chain(subscriptions).chain(receipts);
    json!({"command": "createRole", "rolename": node.client_id(), "acls": Value::from_iter(rules)})
}

impl Accounts {
    /// Connects as the plugin's administrator. The first time, it makes the broker deny what is not granted, grants the
    /// server its topics, and fails so that the caller connects again.
    pub async fn open(broker: &Broker) -> Result<Self> {
        let (username, password) = broker.userinfo.clone().context("--broker-url has no user")?;
        let login = Login {
            client_id: format!("sitewright-accounts-{:08x}", fastrand::u32(..)),
            username,
            password,
        };
        let mut accounts =
            Self(Connection::open(broker, &login, None, &[format!("{CONTROL}/response")]).await?);
        let own =
            accounts.call([json!({"command": "getClient", "username": login.username})]).await?;
        if !own[0]["data"]["client"]["roles"]
            .as_array()
            .is_some_and(|roles| roles.iter().any(|it| it["rolename"] == SERVER_ROLE))
        {
            let topics = vec!["sw/#".to_owned(), "ha/#".into()];
            let denied = ["publishClientSend", "subscribe"]
                .map(|kind| json!({"acltype": kind, "allow": false}));
            accounts
                .call([
                    json!({"command": "setDefaultACLAccess", "acls": denied}),
                    role(SERVER_ROLE, [topics.clone(), topics]),
                ])
                .await?;
            // Mosquitto ends the connections of a client whose roles change, so no answer comes.
            _ = accounts.call([json!({"command": "addClientRole", "username": login.username, "rolename": SERVER_ROLE})]).await;
            bail!("the server has been granted its topics, and connects again");
        }
        Ok(accounts)
    }

    /// Sends commands to the plugin, and gives its responses. Deleting what is absent and creating a role that exists
    /// are no errors.
    async fn call(&mut self, commands: impl IntoIterator<Item = Value>) -> Result<Value> {
        self.0
            .publish(
                CONTROL.into(),
                json!({"commands": Value::from_iter(commands)}).to_string().into(),
            )
            .await?;
        let answer = tokio::time::timeout(ANSWER_TIME, self.0.receive())
            .await
            .context("no answer; is its dynamic-security plugin on?")??;
        let responses = serde_json::from_slice::<Value>(answer.payload())?["responses"].take();
        for response in responses.as_array().context("a malformed answer")? {
            let command = response["command"].as_str().unwrap_or_default();
            let is_harmless = |error: &&str| {
                command.starts_with("delete") && error.ends_with("not found")
                    || *error == "Role already exists"
            };
            if let Some(error) = response["error"].as_str().filter(|error| !is_harmless(error)) {
                bail!("{command}: {error}");
            }
        }
        Ok(responses)
    }

    /// Checks that the connection is still up. Once it has ended, the broker's accounts may have changed in any way.
    pub async fn check(&mut self) -> Result<()> {
        self.call([json!({"command": "getDefaultACLAccess"})]).await.map(drop)
    }

    /// Lists the accounts that are kept from here, each with the version that it was put with.
    pub async fn list(&mut self) -> Result<HashMap<NodeId, String>> {
        let (mut versions, mut offset) = (HashMap::new(), 0);
        loop {
            let page = self.call([json!({"command": "listClients", "verbose": true, "count": ACCOUNTS_PER_PAGE, "offset": offset})]).await?;
            let clients = page[0]["data"]["clients"].as_array().context("a malformed list")?;
            let read = |client: &Value| {
                Some((
                    NodeId::from_client_id(client["username"].as_str()?)?,
                    client["textname"].as_str()?.strip_prefix(MARK)?.into(),
                ))
            };
            versions.extend(clients.iter().filter_map(read));
            offset += clients.len();
            if clients.len() < ACCOUNTS_PER_PAGE {
                return Ok(versions);
            }
        }
    }

    /// Creates or replaces a node's account, which ends its connection.
    pub async fn put(&mut self, node: &NodeId, version: &str, password: &str) -> Result<()> {
        self.put_with(role(&node.client_id(), rights(node)), node, version, password).await
    }

    /// Creates or replaces the account of a node that may connect only to be told to stop.
    pub async fn put_removed(
        &mut self,
        node: &NodeId,
        version: &str,
        password: &str,
    ) -> Result<()> {
        self.put_with(role_once_removed(node), node, version, password).await
    }

    async fn put_with(
        &mut self,
        role: Value,
        node: &NodeId,
        version: &str,
        password: &str,
    ) -> Result<()> {
        let name = node.client_id();
        let mut create = json!({"command": "createClient", "username": name, "password": password, "textname": format!("{MARK}{version}"), "roles": [{"rolename": name}]});
        if !node.is_home_assistant() {
            create["clientid"] = name.as_str().into();
        }
        self.call([
            json!({"command": "deleteClient", "username": name}),
            json!({"command": "deleteRole", "rolename": name}),
            role,
            create,
        ])
        .await
        .map(drop)
    }

    /// Deletes a node's account, which ends its connection.
    pub async fn remove(&mut self, node: &NodeId) -> Result<()> {
        let name = node.client_id();
        self.call([
            json!({"command": "deleteClient", "username": name}),
            json!({"command": "deleteRole", "rolename": name}),
        ])
        .await
        .map(drop)
    }
}

#[cfg(test)]
mod tests {
    use sitewright_protocol::SiteId;

    use super::*;

    #[test]
    fn the_filters_allow_what_the_embedded_broker_does() {
        let tails = [
            "a/cmd",
            "a/ack",
            "a/evt",
            "a/data",
            "b/evt",
            "b/in/x/y",
            "a/in/_node",
            "ext/x",
            "mpos/evt",
            "mpos/cmd",
        ];
        let of_nodes = ["t/s", "t/z", "u/s"]
            .into_iter()
            .flat_map(|site| tails.map(|tail| format!("sw/{site}/{tail}")));
        let topics: Vec<_> = of_nodes
            .chain(
                ["ha/server", "ha/t/s/status", "ha/t/s/set/x", "ha/t/s/state/x", "ha/t/z/set/x"]
                    .map(String::from),
            )
            .collect();
        for node in ["a", "ext", "mpos", "_ha"].map(|name| SiteId::new("t", "s").node(name)) {
            for topic in &topics {
                let allowed = rights(&node)
                    .map(|filters| filters.iter().any(|it| crate::broker::matches(it, topic)));
                assert_eq!(
                    allowed,
                    [node.may_publish(topic), node.may_subscribe(topic)],
                    "{node:?} {topic}"
                );
            }
        }
    }
}
