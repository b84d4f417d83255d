//! Handles by which a built-in block's code names its ports.

use crate::{Multiplicity, PortSpec};

/// An input of a built-in block. For a repeated port it is the first of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Input {
    pub name: &'static str,
    index: usize,
}

/// An output of a built-in block. For a repeated port it is the first of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Output {
    pub name: &'static str,
    index: usize,
}

impl Input {
    pub(crate) const fn of(ports: &[PortSpec<'static>], index: usize) -> Self {
        Self { name: name_at(ports, index), index }
    }
}

impl Output {
    pub(crate) const fn of(ports: &[PortSpec<'static>], index: usize) -> Self {
        Self { name: name_at(ports, index), index }
    }
}

/// Stops the build if a repeated port comes before others, whose numbers would then vary by app.
const fn name_at(ports: &[PortSpec<'static>], index: usize) -> &'static str {
    let is_single = matches!(ports[index].multiplicity, Multiplicity::One);
    assert!(is_single || index + 1 == ports.len(), "only the last port can be repeated");
    ports[index].name
}

/// What selects an input: an [`Input`], or a number where the ports are known only at run time.
pub trait InputIndex: Copy {
    /// The input's position among the app's inputs.
    fn index(self) -> usize;
}

/// What selects an output: an [`Output`], or a number where the ports are known only at run time.
pub trait OutputIndex: Copy {
    /// The output's position among the app's outputs.
    fn index(self) -> usize;
}

impl InputIndex for Input {
    #[inline]
    fn index(self) -> usize {
        self.index
    }
}

impl InputIndex for usize {
    #[inline]
    fn index(self) -> usize {
        self
    }
}

impl OutputIndex for Output {
    #[inline]
    fn index(self) -> usize {
        self.index
    }
}

impl OutputIndex for usize {
    #[inline]
    fn index(self) -> usize {
        self
    }
}
