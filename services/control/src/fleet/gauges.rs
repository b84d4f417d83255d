//! The metrics that are read from the fleet when they are scraped.

use std::sync::Weak;

use opentelemetry::KeyValue;

use super::Fleet;
use crate::support::meter;

/// Registers the gauges. They show nothing once the fleet has been dropped.
pub fn register_gauges(fleet: &Weak<Fleet>) {
    let meter = meter();
    let [counted, sharing, linked] = [(); 3].map(|()| fleet.clone());
    let nodes = meter.u64_observable_gauge("sitewright.nodes").with_description("Declared nodes");
    nodes
        .with_callback(move |gauge| {
            for (state, count) in
                counted.upgrade().map(|fleet| fleet.nodes_by_state()).unwrap_or_default()
            {
                gauge.observe(count, &[KeyValue::new("state", state)]);
            }
        })
        .build();
    let shards = meter.u64_observable_gauge("sitewright.shards");
    shards
        .with_description("Of the 256 shards of sites, those that this replica serves")
        .with_callback(move |gauge| {
            gauge.observe(sharing.upgrade().map_or(0, |it| it.shards_served() as u64), &[])
        })
        .build();
    let dropped = meter
        .u64_observable_counter("sitewright.commands.dropped")
        .with_description("Commands lost to a full queue");
    dropped
        .with_callback(move |counter| {
            counter.observe(linked.upgrade().map_or(0, |fleet| fleet.link.dropped()), &[])
        })
        .build();
}
