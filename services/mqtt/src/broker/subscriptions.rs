//! Finds the subscriptions that a topic matches.

use std::collections::HashMap;

const MAX_LEVELS: usize = 32;
const MAX_FILTER_BYTES: usize = 1024;
/// Filters are grouped by this many leading levels. That is a node's branch, so a group is small.
const GROUP_LEVELS: usize = 4;

/// Whether a message may have this topic.
pub fn is_valid_topic(topic: &str) -> bool {
    !topic.is_empty() && !topic.contains(['+', '#', '\0']) && topic.split('/').count() <= MAX_LEVELS
}

/// Whether each wildcard is a level of its own, and `#` is the last.
pub fn is_valid_filter(filter: &str) -> bool {
    let levels = filter.strip_suffix("/#").unwrap_or(filter).split('/');
    let is_sound = |level: &str| level == "+" || !level.contains(['+', '#', '\0']);
    (1..=MAX_FILTER_BYTES).contains(&filter.len())
        && filter.split('/').count() <= MAX_LEVELS
        && (filter == "#" || { levels }.all(is_sound))
}

pub fn matches(filter: &str, topic: &str) -> bool {
    let mut levels = topic.split('/');
    for wanted in filter.split('/') {
        if wanted == "#" {
            return true;
        }
        if !levels.next().is_some_and(|level| wanted == "+" || wanted == level) {
            return false;
        }
    }
    levels.next().is_none()
}

/// The text of the first level, of the first two, and so on.
fn leading_levels(text: &str) -> impl Iterator<Item = &str> {
    text.match_indices('/').map(|(end, _)| &text[..end]).chain([text]).take(GROUP_LEVELS)
}

/// What every topic that the filter matches begins with, in whole levels.
pub fn group_of(filter: &str) -> &str {
    leading_levels(filter).take_while(|it| !it.ends_with(['+', '#'])).last().unwrap_or_default()
}

/// Topic filters, each with a subscriber.
pub struct Subscriptions<T>(HashMap<Box<str>, Vec<(Box<str>, T)>>);

impl<T> Default for Subscriptions<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<T> Subscriptions<T> {
    pub fn add(&mut self, filter: &str, subscriber: T) {
        self.0.entry(group_of(filter).into()).or_default().push((filter.into(), subscriber));
    }

    pub fn remove(&mut self, filter: &str, is_subscriber: impl Fn(&T) -> bool) {
        let Some(group) = self.0.get_mut(group_of(filter)) else { return };
        group.retain(|(held, subscriber)| !(is_subscriber(subscriber) && **held == *filter));
        if group.is_empty() {
            self.0.remove(group_of(filter));
        }
    }

    /// The subscriber of each filter that matches the topic.
    pub fn matching(&self, topic: &str) -> Vec<&T> {
        let groups = leading_levels(topic).filter(|group| !group.is_empty()).chain([""]);
        let candidates = groups.filter_map(|group| self.0.get(group)).flatten();
        candidates.filter(|(filter, _)| matches(filter, topic)).map(|(_, it)| it).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn filters_match_as_the_standards_examples_say() {
        for (filter, topic, is_match) in [
            ("sport/#", "sport", true),
            ("sport/+", "sport", false),
            ("sport/+", "sport/", true),
            ("sport/tennis/+", "sport/tennis/player1/ranking", false),
            ("+/+", "/finance", true),
            ("+", "/finance", false),
        ] {
            assert_eq!(matches(filter, topic), is_match, "{filter} {topic}");
        }
        assert!(["#", "+", "a/+/#", "/#"].into_iter().all(is_valid_filter));
        assert!(!["", "a#", "a/#/b", "a+/b", "#/#"].into_iter().any(is_valid_filter));
    }

    fn path(levels: &'static [&'static str]) -> impl Strategy<Value = String> {
        vec(select(levels), 1..7).prop_map(|levels| levels.join("/"))
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn grouping_finds_what_trying_every_filter_finds(
            mut filters in vec(path(&["a", "a", "", "+", "#"]), 0..60),
            topic in path(&["a", "a", "b", ""]),
        ) {
            filters.retain(|filter| is_valid_filter(filter));
            let mut subscriptions = Subscriptions::default();
            filters.iter().zip(0..).for_each(|(filter, number)| subscriptions.add(filter, number));
            let mut found = Vec::from_iter(subscriptions.matching(&topic).into_iter().copied());
            found.sort();
            let expected = (0..filters.len()).filter(|number| matches(&filters[*number], &topic));
            prop_assert_eq!(found, Vec::from_iter(expected));

            filters.iter().for_each(|filter| subscriptions.remove(filter, |_| true));
            prop_assert!(subscriptions.0.is_empty());
        }
    }
}
