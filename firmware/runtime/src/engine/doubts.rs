//! Tracking which values rest on an input that is unheard, missing or out of date.
//!
//! A doubt begins at a feed, a sensor, a topic or a script, and follows every route that carries a state. Apps go on
//! computing with doubtful values. Only an output with a fail-safe acts on the doubt.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use sitewright_blocks::{Doubt, InputDoubts};
use sitewright_protocol::{DoubtKind, FaultKind, Instant, Name, Value, ValueType};

use super::Engine;
use super::app::{App, Input};

/// How much of an unreadable text a fault quotes.
const QUOTED_CHARS: usize = 40;

/// What is doubtful about one app. Most apps have none of this.
#[derive(Default, PartialEq)]
pub struct Doubts {
    /// By input: the doubt that its route brings.
    pub routed: BTreeMap<usize, Box<Doubt>>,
    /// By input: text that means nothing in its type.
    unreadable: BTreeMap<usize, (Name, Doubt)>,
    /// An assumed input has been true, so what the app remembers may be wrong. It starts afresh once
    /// the source of this doubt has been heard.
    misled_by: Option<Doubt>,
    pub of_inputs: Option<InputDoubts>,
    pub of_outputs: Option<Doubt>,
}

impl App {
    /// Whether the app is a script that has thrown, and so has let its outputs fall.
    pub fn has_thrown(&self) -> bool {
        matches!(self.io.fault, Some((FaultKind::Script, _)))
    }

    /// The doubt about a sensor or a topic that has given nothing yet, or a script that has thrown.
    fn own_doubt(&self) -> Option<Doubt> {
        let (kind, since) = match self.first_reading_due {
            _ if self.has_thrown() => (DoubtKind::Missing, Instant::ORIGIN),
            _ if !self.is_unread => return None,
            Some(due) => (DoubtKind::Unheard, due),
            None => (DoubtKind::Missing, Instant::ORIGIN),
        };
        Some(Doubt::new(kind, self.name.clone(), since))
    }

    /// The doubts about the inputs, each with its input's index. A forced input has none.
    fn input_doubts(&self) -> impl Iterator<Item = (usize, &Doubt)> + Clone {
        let all = self.doubts.iter().flat_map(|doubts| {
            let unreadable = doubts.unreadable.iter().map(|(input, (_, doubt))| (input, doubt));
            doubts.routed.iter().map(|(input, doubt)| (input, &**doubt)).chain(unreadable)
        });
        all.map(|(input, doubt)| (*input, doubt))
            .filter(|(input, _)| self.forces.iter().all(|force| force.input != *input))
    }

    /// Sums up the inputs' doubts for the block. Call it before the app is evaluated.
    pub fn gather_doubts(&mut self) {
        let of_inputs = InputDoubts::of(self.input_doubts());
        self.doubts.iter_mut().for_each(|doubts| doubts.of_inputs.clone_from(&of_inputs));
    }

    /// Notes whether the app has run on an assumed input that is true, and so must start afresh later. Call it after
    /// the app was evaluated.
    pub fn note_if_misled(&mut self) {
        let is_misleading = |(input, doubt): &(usize, &Doubt)| {
            doubt.is_assumption()
                && self.io.reliance.passes_on(doubt)
                && self.io.inputs[*input] == Value::Bool(true)
        };
        let found = self.input_doubts().find(is_misleading).filter(|_| self.can_start_afresh);
        if let (Some(doubt), Some(doubts)) = (found.map(|(_, it)| it.clone()), &mut self.doubts) {
            doubts.misled_by.get_or_insert(doubt);
        }
    }

    fn output_doubt(&self) -> Option<Doubt> {
        let own = self.own_doubt();
        let of_inputs = self.input_doubts().map(|(_, doubt)| doubt);
        let passed = of_inputs.filter(|doubt| self.io.reliance.passes_on(doubt));
        Doubt::gravest(passed.chain(&own).chain(self.doubts.iter().flat_map(|it| &it.misled_by)))
    }

    /// Sets or clears the doubt that an input's route brings. Returns true if that is a change.
    fn set_routed_doubt(&mut self, input: usize, doubt: Option<&Doubt>) -> bool {
        let is_change =
            self.doubts.as_ref().and_then(|it| it.routed.get(&input)).map(Box::as_ref) != doubt;
        if is_change {
            let routed = &mut self.doubts.get_or_insert_default().routed;
            match doubt {
                Some(doubt) => routed.insert(input, doubt.clone().into()),
                None => routed.remove(&input),
            };
        }
        is_change
    }

    /// Notes whether an input can read the value that it has been given. Returns true if that is a change.
    #[cold]
    pub fn check_readable(&mut self, input: usize, value: &Value) -> bool {
        let port = &self.ports.inputs[input];
        if !port.ty.cannot_read(value) {
            return self.doubts.as_mut().is_some_and(|it| it.unreadable.remove(&input).is_some());
        }
        let text: Name = format!("{value}").chars().take(QUOTED_CHARS).collect();
        let source = format!("{}.{}", self.name, port.name).into();
        let entry = (text, Doubt::new(DoubtKind::Missing, source, Instant::ORIGIN));
        let unreadable = &mut self.doubts.get_or_insert_default().unreadable;
        unreadable.insert(input, entry.clone()) != Some(entry)
    }

    /// The message of the fault, if an input holds text that it cannot read.
    pub fn unreadable_input(&self) -> Option<String> {
        let (input, (text, _)) = self.doubts.as_ref()?.unreadable.first_key_value()?;
        let port = &self.ports.inputs[*input];
        let problem = if port.ty == ValueType::Bool { "neither on nor off" } else { "no number" };
        Some(format!("`{}` got the text {text:?}, which is {problem}", port.name))
    }
}

impl Engine {
    /// Gives the doubt about an app's outputs to the inputs that it feeds, and calls `changed` with
    /// each app for which that is news.
    pub(super) fn pass_doubt_on(&mut self, index: usize, mut changed: impl FnMut(usize)) {
        let doubt = self.apps[index].output_doubt();
        for position in 0..self.apps[index].links.wires.len() {
            let wire = self.apps[index].links.wires[position];
            if self.carries_state(index, &wire)
                && self.apps[wire.to.app].set_routed_doubt(wire.to.port, doubt.as_ref())
            {
                self.mark(wire.to.app);
                changed(wire.to.app);
            }
        }
        let doubts = &mut self.apps[index].doubts;
        let kept = doubts.get_or_insert_default();
        kept.of_outputs = doubt;
        doubts.take_if(|it| **it == Doubts::default());
    }

    /// Brings every doubt up to date with the places where doubts begin.
    ///
    /// In a loop a doubt would keep itself alive, so each is first looked up by its source.
    pub(super) fn review_doubts(&mut self) {
        let of_feeds = self.feed_doubts();
        let sources = self.doubt_sources(&of_feeds);
        let mut changed = Vec::new();
        for index in 0..self.apps.len() {
            let own = self.apps[index].own_doubt();
            let Some(doubts) = &mut self.apps[index].doubts else {
                changed.extend(own.map(|_| index));
                continue;
            };
            doubts.routed.retain(|_, doubt| {
                sources
                    .get(&doubt.source)
                    .map(|current| doubt.as_mut().clone_from(current))
                    .is_some()
            });
            if let Some(doubt) = doubts.misled_by.take() {
                doubts.misled_by =
                    sources.get(&doubt.source).filter(|it| it.is_assumption()).cloned();
                if doubts.misled_by.is_none() {
                    self.start_afresh(index);
                }
            }
            changed.push(index);
        }
        for (Input { app, port }, doubt) in of_feeds {
            changed.extend(self.apps[app].set_routed_doubt(port, doubt.as_ref()).then_some(app));
        }

        // No block runs before this is done, or a relay in a loop could act between two doubts.
        changed.reverse();
        while let Some(index) = changed.pop() {
            let summary = |app: &App| {
                app.doubts.as_ref().map(|it| (it.of_inputs.clone(), it.of_outputs.clone()))
            };
            let before = summary(&self.apps[index]).unwrap_or_default();
            self.apps[index].gather_doubts();
            self.pass_doubt_on(index, |downstream| changed.push(downstream));
            if summary(&self.apps[index]).unwrap_or_default() != before {
                self.mark(index);
            }
        }
    }

    /// The doubts that begin on this node or come to it, by their source.
    fn doubt_sources(&self, of_feeds: &[(Input, Option<Doubt>)]) -> BTreeMap<Name, Doubt> {
        let fed = of_feeds.iter().filter_map(|(_, doubt)| doubt.clone());
        let unreadable = self
            .apps
            .iter()
            .flat_map(|app| &app.doubts)
            .flat_map(|doubts| doubts.unreadable.values().map(|(_, doubt)| doubt.clone()));
        let mut sources = BTreeMap::<Name, Doubt>::new();
        for doubt in fed.chain(unreadable).chain(self.apps.iter().filter_map(App::own_doubt)) {
            let merged = Doubt::gravest(sources.get(&doubt.source).into_iter().chain([&doubt]));
            sources.extend(merged.map(|merged| (doubt.source, merged)));
        }
        sources
    }

    /// Makes an app forget what it worked out from an assumed input.
    fn start_afresh(&mut self, index: usize) {
        let app = &mut self.apps[index];
        app.block.reset();
        app.io.running = false;
        for (output, port) in app.ports.outputs.iter().enumerate().filter(|(_, it)| !it.event) {
            app.io.outputs[output] = port.ty.initial();
        }
        app.has_started_afresh = true;
        // A loop would otherwise hand the old value back.
        for position in 0..app.links.wires.len() {
            let wire = self.apps[index].links.wires[position];
            if wire.to.app <= index && self.carries_state(index, &wire) {
                self.set_input(wire.to, &self.apps[index].io.outputs[wire.output].clone());
            }
        }
        self.mark(index);
    }
}
