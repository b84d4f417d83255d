//! Finds the name that a misspelt one was meant to be.

use sitewright_protocol::MAX_TEXT_BYTES;

use crate::reader::printable;

/// How many pairs of letters may be compared for one file, which takes some tens of milliseconds.
const COMPARISONS: usize = 20_000_000;
const LISTED: usize = 12;

/// Searches for similar names, within a budget. Once that is spent, it finds none.
pub struct Suggester {
    comparisons_left: usize,
}

impl Default for Suggester {
    fn default() -> Self {
        Self { comparisons_left: COMPARISONS }
    }
}

impl Suggester {
    /// The candidate most like `found`, if it is close enough to have been meant.
    pub fn nearest<'a>(
        &mut self,
        found: &str,
        candidates: impl IntoIterator<Item = &'a str>,
    ) -> Option<&'a str> {
        let found = Some(found).filter(|found| found.len() <= MAX_TEXT_BYTES)?.to_lowercase();
        let mut best = None;
        for candidate in candidates {
            // A search that is cut short could name the wrong one, so it names none.
            let left = self.comparisons_left.checked_sub((found.len() + 1) * (candidate.len() + 1));
            self.comparisons_left = left.unwrap_or(0);
            left?;
            let distance = strsim::osa_distance(&found, &candidate.to_lowercase());
            best = best.into_iter().chain([(distance, candidate)]).min();
        }
        let (distance, nearest) = best?;
        let is_abbreviation = nearest.starts_with(&found) || found.starts_with(nearest);
        (distance <= found.len().max(nearest.len()).div_ceil(3) || is_abbreviation)
            .then_some(nearest)
    }

    /// Words the help for an unknown name: the nearest candidate, or else a list of some.
    pub fn suggest<'a>(
        &mut self,
        found: &str,
        candidates: impl IntoIterator<Item = &'a str>,
    ) -> String {
        let candidates: Vec<&str> =
            candidates.into_iter().filter(|name| name.len() <= 64).collect();
        match self.nearest(found, candidates.iter().copied()) {
            Some(nearest) => format!("did you mean `{}`?", printable(nearest)),
            None if candidates.is_empty() => "there are none to choose from".into(),
            None => {
                let more = if candidates.len() > LISTED { ", …" } else { "" };
                let listed = candidates[..candidates.len().min(LISTED)].join(", ");
                printable(&format!("use one of {listed}{more}"))
            }
        }
    }
}

/// Words the help for one unknown name: the nearest candidate, or else a list of some.
pub fn suggest<'a>(found: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    Suggester::default().suggest(found, candidates)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_faults_of_a_large_file_get_suggestions_and_the_rest_get_lists() {
        let names = Vec::from_iter((0..1000).map(|number| format!("{number:a<60}")));
        let mut suggester = Suggester::default();
        let misspelt = format!("{:a<59}b", 500);
        let helps =
            (0..100).map(|_| suggester.suggest(&misspelt, names.iter().map(String::as_str)));
        let (suggested, listed): (Vec<_>, Vec<_>) = helps.partition(|it| it.contains("mean `500a"));
        assert_eq!(suggested.len(), COMPARISONS / (1000 * 61 * 61));
        assert!(listed.iter().all(|help| help.starts_with("use one of")));
    }
}
