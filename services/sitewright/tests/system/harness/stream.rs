//! Reading server-sent events.

use std::time::Duration;

use reqwest::Method;
use serde_json::Value;

use super::Api;

#[derive(Debug, Default)]
pub struct Frame {
    pub id: String,
    pub name: String,
    pub data: Value,
}

pub struct Stream {
    response: reqwest::Response,
    unread: String,
}

impl Stream {
    pub async fn open(api: &Api, path: &str, last_id: Option<&str>) -> Self {
        let request = last_id
            .into_iter()
            .fold(api.request(Method::GET, path), |it, id| it.header("Last-Event-ID", id));
        let response = request.send().await.unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Self { response, unread: String::new() }
    }

    /// `None` once the server has ended the stream.
    pub async fn next(&mut self) -> Option<Frame> {
        let mut frame = Frame::default();
        let read = async {
            while frame.name.is_empty() {
                while !self.unread.contains("\n\n") {
                    self.unread += str::from_utf8(&self.response.chunk().await.ok()??).unwrap();
                }
                let text: String = self.unread.drain(..self.unread.find("\n\n")? + 2).collect();
                let field = |name| {
                    text.lines().find_map(|line| line.strip_prefix(name)).unwrap_or_default()
                };
                frame = Frame {
                    id: field("id: ").into(),
                    name: field("event: ").into(),
                    data: field("data: ").parse().unwrap_or_default(),
                };
            }
            Some(())
        };
        tokio::time::timeout(Duration::from_secs(60), read).await.expect("an event").map(|()| frame)
    }

    pub async fn names(&mut self, count: usize) -> Vec<String> {
        let mut names = Vec::new();
        while names.len() < count {
            names.push(self.next().await.unwrap().name);
        }
        names
    }
}
