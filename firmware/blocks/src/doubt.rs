//! How blocks are told that an input cannot be relied on, and how they answer.

use core::cmp::Reverse;

use sitewright_protocol::{DoubtKind, Instant, Name};

/// A mark on a value that was computed from one that cannot be relied on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Doubt {
    pub kind: DoubtKind,
    /// The node, app or port where the doubt began.
    pub source: Name,
    /// When the doubt began. A fail-safe counts its time from here.
    pub since: Instant,
    /// How many routes between nodes it has passed.
    pub hops: u8,
}

impl Doubt {
    /// A doubt that begins on this node.
    pub fn new(kind: DoubtKind, source: Name, since: Instant) -> Self {
        Self { kind, source, since, hops: 0 }
    }

    /// Whether the value is a stand-in, as opposed to a real value that is old.
    pub fn is_assumption(&self) -> bool {
        self.kind > DoubtKind::Stale
    }

    /// The gravest and nearest of `doubts`, dated from the earliest of them.
    pub fn gravest<'a>(doubts: impl Iterator<Item = &'a Self> + Clone) -> Option<Self> {
        let gravest = doubts.clone().max_by_key(|it| (it.kind, Reverse(it.hops), &it.source))?;
        Some(Self { since: doubts.map(|it| it.since).min()?, ..gravest.clone() })
    }
}

/// The doubts about the inputs of one app.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputDoubts {
    pub gravest: Doubt,
    /// This and `assumed` have a bit for each input. No block has more than 64.
    doubted: u64,
    assumed: u64,
}

impl InputDoubts {
    /// Takes each doubt with the number of its input. Gives `None` if there are none.
    pub fn of<'a>(doubts: impl Iterator<Item = (usize, &'a Doubt)> + Clone) -> Option<Self> {
        let bits = |is_counted: fn(&Doubt) -> bool| {
            let counted = doubts.clone().filter(|(_, doubt)| is_counted(doubt));
            counted.fold(0, |bits, (input, _)| bits | 1 << input)
        };
        Some(Self {
            gravest: Doubt::gravest(doubts.clone().map(|(_, doubt)| doubt))?,
            doubted: bits(|_| true),
            assumed: bits(Doubt::is_assumption),
        })
    }

    pub fn is_doubted(&self, input: usize) -> bool {
        self.doubted & 1 << input != 0
    }

    pub fn is_assumed(&self, input: usize) -> bool {
        self.assumed & 1 << input != 0
    }
}

/// How far a block's outputs rest on those of its inputs that are doubtful.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reliance {
    Full,
    /// The block has an answer for a sensor or a topic that gives nothing.
    AllowsMissing,
    /// The outputs would be the same whatever those inputs really are.
    None,
}

impl Reliance {
    /// Whether this doubt about an input is one about the outputs too.
    pub fn passes_on(self, doubt: &Doubt) -> bool {
        match self {
            Self::Full => true,
            Self::AllowsMissing => doubt.kind != DoubtKind::Missing,
            Self::None => false,
        }
    }
}
