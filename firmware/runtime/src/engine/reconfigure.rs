//! Moving from one configuration to the next without disturbing what they share.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec;
use alloc::vec::Vec;
use core::mem::take;
use core::time::Duration;

use sitewright_blocks::{Blueprint, Moment, VARIABLE};
use sitewright_protocol::{Endpoint, Instant, Name, NodeConfig, Route};

use super::app::{App, Export, ExternalIo, Input, Links, Point, Wire};
use super::feeds::{Feed, Wait};
use super::order::evaluation_order;
use super::{Engine, SETTLE_LIMIT};
use crate::Hardware;
use crate::persist::Retained;

/// How long an input keeps its value when its source has only moved. It outlasts a refresh, so that
/// no move flicks a relay on a bad network.
const MOVE_LIMIT: Duration = Duration::from_secs(60);

/// The step from one configuration to another that has passed `check_config`.
pub struct Change<'a> {
    pub here: &'a str,
    pub old: &'a NodeConfig,
    pub new: &'a NodeConfig,
    /// The stored values for the apps that start.
    pub retained: Retained,
    pub is_boot: bool,
    pub now: Instant,
}

/// Stops an app's block, which may set its levels and retained values a last time, and writes those levels.
fn stop(app: &mut App, hardware: &mut impl Hardware, moment: Moment<'_>) {
    app.block.stop(&mut app.io.context(moment));
    if matches!(&app.device, ExternalIo::Attached { levels } if *levels != app.io.drive) {
        hardware.write(&app.name, &app.io.drive);
    }
}

impl Engine {
    /// Stops every app. Their devices stay attached.
    pub fn shut_down(&mut self, hardware: &mut impl Hardware, now: Instant) {
        let moment = self.moment(now);
        self.apps.iter_mut().for_each(|app| stop(app, hardware, moment));
    }

    /// Moves to a new configuration and settles. Apps that have not changed keep their state.
    pub fn reconfigure(&mut self, mut change: Change<'_>, hardware: &mut impl Hardware) {
        let (apps, restarted) = self.succeed_apps(&mut change, hardware);
        self.arrange(apps, change.new);
        self.link(&change);
        self.connect_feeds(&change);
        self.forget_removed_routes(change.new);
        self.watch(&change);
        self.load_inputs();
        // A loop that was cut gets another chance, since the change may have mended it.
        let cut = self.apps.iter().filter(|app| app.loop_cut).map(|app| app.name.clone());
        for name in restarted.into_iter().chain(cut).collect::<Vec<_>>() {
            self.mark(self.index[&name]);
        }
        let deadlines = self.apps.iter().enumerate();
        self.timers = deadlines.filter_map(|(index, app)| Some((app.deadline()?, index))).collect();
        self.settling_changed = true;
        self.doubts_changed = true;
        self.settle(hardware, change.now);
        hardware.release();
        for index in 0..self.apps.len() {
            self.export_states(index);
            self.sample_states(index);
        }
        (self.retained_changed, self.ports_changed) = (true, true);
    }

    /// Gives the apps of the new configuration, and the names of those that are not the old ones.
    fn succeed_apps(
        &mut self,
        change: &mut Change<'_>,
        hardware: &mut impl Hardware,
    ) -> (Vec<App>, Vec<Name>) {
        let moment = self.moment(change.now);
        let mut retire = |app: &mut App| {
            stop(app, hardware, moment);
            if matches!(app.device, ExternalIo::Attached { .. }) {
                hardware.detach(&app.name);
            }
        };
        let mut old: BTreeMap<_, _> =
            self.apps.drain(..).map(|app| (app.name.clone(), app)).collect();
        let variables =
            change.new.variables.iter().map(|(name, value)| {
                (Endpoint::variable_app(name), VARIABLE.holding(value.clone()))
            });
        let declared = change.new.apps.iter().map(|(name, config)| (name.clone(), config.clone()));

        let (mut apps, mut restarted) = (Vec::new(), Vec::new());
        for (name, config) in declared.chain(variables) {
            let mut earlier = old.remove(&name);
            let has_same_code =
                change.old.scripts.get(&config.block) == change.new.scripts.get(&config.block);
            if let Some(untouched) = earlier.take_if(|app| app.config == config && has_same_code) {
                apps.push(untouched);
                continue;
            }
            earlier.iter_mut().for_each(&mut retire);
            let Some(blueprint) = Blueprint::find(change.new, &config.block) else { continue };
            let mut app = App::new(name.clone(), config, &blueprint.descriptor(), change.now);
            match earlier.filter(|earlier| earlier.config.block == app.config.block) {
                Some(earlier) => app.succeed(earlier),
                None => {
                    // After a boot, a topic's retained message is as worth waiting for as a sensor.
                    app.holds_outputs |= change.is_boot;
                    let stored = change.retained.remove(&name);
                    app.io.retained = stored
                        .filter(|it| it.block == app.config.block)
                        .map(|it| it.values)
                        .unwrap_or_default();
                }
            }
            self.has_new_topics |= matches!(app.device, ExternalIo::Subscriber { .. });
            apps.push(app);
            restarted.push(name);
        }
        old.values_mut().for_each(retire);
        (apps, restarted)
    }

    /// Installs the apps in evaluation order.
    fn arrange(&mut self, apps: Vec<App>, config: &NodeConfig) {
        let position: BTreeMap<&Name, usize> = apps.iter().map(|app| &app.name).zip(0..).collect();
        let mut successors = vec![Vec::new(); apps.len()];
        for Route { from, to, .. } in
            config.routes.iter().filter(|r| r.from.is_local() && r.to.is_local())
        {
            successors[position[&from.app]].push(position[&to.app]);
        }
        let mut apps: Vec<Option<App>> = apps.into_iter().map(Some).collect();
        self.apps =
            evaluation_order(&successors).into_iter().filter_map(|i| apps[i].take()).collect();
        self.index = self.apps.iter().map(|app| app.name.clone()).zip(0..).collect();
        self.subscribers.clear();
        for (index, app) in self.apps.iter().enumerate() {
            if let ExternalIo::Subscriber { topic, .. } = &app.device {
                self.subscribers.entry(topic.clone()).or_default().push(index);
            }
        }
    }

    fn input(&self, end: &Endpoint) -> Option<Input> {
        let app = *self.index.get(&end.app).filter(|_| end.is_local())?;
        Some(Input { app, port: self.apps[app].ports.input(&end.port)?.0 })
    }

    /// Rebuilds where values go. What has been sent and reported already is not sent again.
    fn link(&mut self, change: &Change<'_>) {
        let mut earlier: Vec<Links> =
            self.apps.iter_mut().map(|app| take(&mut app.links)).collect();
        for Route { from, to, .. } in change.new.routes.iter().filter(|route| route.from.is_local())
        {
            let (index, input) = (self.index[&from.app], self.input(to));
            let app = &mut self.apps[index];
            let Some((output, _)) = app.ports.output(&from.port) else { continue };
            if let Some(to) = input {
                app.links.wires.push(Wire { output, to });
            } else {
                let same = earlier[index]
                    .exports
                    .iter_mut()
                    .find(|it| it.output == output && it.to == *to);
                let sent = same.and_then(|export| export.sent.take());
                app.links.exports.push(Export { output, to: to.clone(), sent, has_news: false });
            }
        }
        for (name, port) in &change.new.points {
            let index = self.index[&port.app];
            let app = &mut self.apps[index];
            let Some(slot) = app.slot(&port.port) else { continue };
            let same =
                earlier[index].points.iter_mut().find(|it| it.slot == slot && it.name == *name);
            let reported = same.and_then(|point| point.reported.take());
            app.links.points.push(Point { name: name.clone(), slot, reported });
        }
    }

    fn connect_feeds(&mut self, change: &Change<'_>) {
        let mut earlier = take(&mut self.feeds);
        let old_sources: BTreeSet<_> = change
            .old
            .routes
            .iter()
            .map(|route| (&route.to, &route.from.app, &route.from.port))
            .collect();
        for Route { from, to, event } in
            change.new.routes.iter().filter(|route| !route.from.is_local())
        {
            let Some(input) = self.input(to) else { continue };
            let app = &self.apps[input.app];
            let (key, until) = ((to.clone(), from.clone()), change.now + SETTLE_LIMIT);
            let feed =
                match earlier.remove(&key).filter(|feed| app.io.running && feed.event == *event) {
                    Some(mut feed) => {
                        feed.to = input;
                        feed
                    }
                    None => {
                        let wait = match app.io.running {
                            _ if *event || app.ports.inputs[input.port].event => Wait::No,
                            false => Wait::Holding { until },
                            true if old_sources.contains(&(to, &from.app, &from.port)) => {
                                Wait::Rewired { until: change.now + MOVE_LIMIT }
                            }
                            true => Wait::Rewired { until },
                        };
                        let doubt = app.doubts.as_ref().and_then(|it| it.routed.get(&input.port));
                        Feed::new(from, input, *event, wait, doubt.map(|it| &**it), change.now)
                            .into()
                    }
                };
            self.feeds.insert(key, feed);
        }
        self.update_feeds_due();
    }

    /// An input that no route feeds any more holds its constant, about which there is no doubt.
    fn forget_removed_routes(&mut self, config: &NodeConfig) {
        let states = config.routes.iter().filter(|route| !route.event);
        let fed: BTreeSet<(usize, usize)> =
            states.filter_map(|route| self.input(&route.to)).map(|it| (it.app, it.port)).collect();
        for (index, app) in self.apps.iter_mut().enumerate() {
            if let Some(doubts) = &mut app.doubts {
                doubts.routed.retain(|port, _| fed.contains(&(index, *port)));
            }
        }
    }

    fn watch(&mut self, change: &Change<'_>) {
        let mut earlier: Vec<_> = self.apps.iter_mut().map(|app| take(&mut app.heard)).collect();
        for watch in change.new.watches.iter().filter(|watch| watch.watcher == change.here) {
            let index = self.index[&watch.app];
            // The other node may itself be settling, and says nothing until then.
            let heard =
                earlier[index].remove(&watch.source).unwrap_or((change.now + SETTLE_LIMIT, false));
            self.apps[index].heard.entry(watch.source.clone()).or_insert(heard);
        }
        for index in 0..self.apps.len() {
            let before = self.apps[index].silence.take();
            self.apps[index].update_silence();
            if self.apps[index].silence != before {
                self.mark(index);
            }
        }
    }

    /// Gives each input its source's state, or its idle value. Those fed by other nodes keep theirs.
    fn load_inputs(&mut self) {
        let idle = |app: &App| app.idle.iter().cloned().map(Some).collect();
        let mut wanted: Vec<Vec<_>> = self.apps.iter().map(idle).collect();
        for feed in self.feeds.values().filter(|feed| !feed.event) {
            wanted[feed.to.app][feed.to.port] = None;
        }
        for (index, app) in self.apps.iter().enumerate() {
            for wire in app.links.wires.iter().filter(|wire| self.carries_state(index, wire)) {
                wanted[wire.to.app][wire.to.port] = Some(app.io.outputs[wire.output].clone());
            }
        }
        for (app, inputs) in wanted.into_iter().enumerate() {
            for (port, value) in inputs.into_iter().enumerate() {
                if let Some(value) = value {
                    self.set_input(Input { app, port }, &value);
                }
            }
        }
    }
}
