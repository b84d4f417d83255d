//! IEC 61131-3 Structured Text, as OpenPLC Editor writes it.
//!
//! One scan is walked with signals in place of values. That gives a dataflow graph as long as no value
//! comes from the scan before, and whatever does is refused.

mod functions;
mod graph;
mod instances;
mod kinds;
pub(crate) mod parse;
mod placement;
mod scan;
pub(crate) mod syntax;
mod tokens;

use std::collections::BTreeMap;

use sitewright_blocks::BLOCKS;

use self::kinds::Kind;
use self::scan::Scan;
use self::syntax::{File, Unit};
use crate::draft::{Draft, Names};
use crate::remark::{MAX_REMARKS, Text};
use crate::{Files, Options, Remark};

/// Why the source cannot be imported, and where.
#[derive(Clone, Debug)]
pub struct Fault {
    /// The offset in the source, in bytes.
    pub at: usize,
    pub message: String,
}

impl Fault {
    fn new(at: usize, message: impl Into<String>) -> Self {
        Self { at, message: message.into() }
    }
}

type Result<T> = std::result::Result<T, Fault>;

/// What the scans of a file's units share.
struct Project<'a> {
    file: &'a File,
    /// From `--map`, by `CLASS` and `CLASS.PORT` in upper case.
    map: BTreeMap<String, &'a str>,
    /// The function blocks met so far. One that is being read has `None`.
    kinds: BTreeMap<String, Option<Result<Kind>>>,
    block_names: Names,
    draft: Draft,
    faults: Vec<Fault>,
    /// The first place where integers are computed.
    arithmetic: Option<usize>,
}

/// Drafts a site from one file of Structured Text.
pub fn read(files: &Files, options: &Options) -> std::result::Result<Draft, Vec<Remark>> {
    let (Some((path, bytes)), 1) = (files.first_key_value(), files.len()) else {
        return Err(Remark::new("expected one file of Structured Text").into());
    };
    let text = Text::decode(path, bytes)?;
    let remark = |Fault { at, message }| text.remark(at, message);
    let file = parse::parse(&text.content).map_err(remark)?;
    let mapping = |option| {
        let (from, to) = str::split_once(option, '=').ok_or_else(|| {
            Remark::new(format!("`--map {option}`: expected CLASS=BLOCK or CLASS.PORT=PORT"))
        })?;
        Ok::<_, Remark>((from.trim().to_uppercase(), to.trim()))
    };
    let mut project = Project {
        file: &file,
        map: options
            .map
            .iter()
            .map(|option| mapping(option.as_str()))
            .collect::<std::result::Result<_, _>>()?,
        kinds: BTreeMap::new(),
        block_names: Names::beside(BLOCKS.iter().map(|block| block.name)),
        draft: Draft::default(),
        faults: Vec::new(),
        arithmetic: None,
    };
    let platform = project.draft.platform(options);
    if let Err(fault) = program(&file).and_then(|unit| project.add_program(unit, &platform)) {
        project.faults.push(fault);
    }
    let Project { mut draft, mut faults, arithmetic, .. } = project;
    faults.sort_by_key(|fault| fault.at);
    faults.dedup_by_key(|fault| fault.at);
    if !faults.is_empty() {
        return Err(faults.into_iter().take(MAX_REMARKS).map(remark).collect());
    }
    let overflow = "integers do not wrap around here; an overflow, which is an error in IEC 61131-3, would give another result";
    draft.warnings.extend(arithmetic.map(|at| text.remark(at, overflow)));
    Ok(draft)
}

fn program(file: &File) -> Result<&Unit> {
    let several = "only one program can be imported, since it matters in which order several run";
    match (&file.runs[..], &file.programs[..]) {
        ([], [only]) => Ok(only),
        ([], []) => Err(Fault::new(0, "there is no PROGRAM")),
        ([run], programs) => programs
            .iter()
            .find(|it| it.name.key == run.key)
            .ok_or_else(|| Fault::new(run.at, format!("there is no PROGRAM `{}`", run.text))),
        ([_, second, ..], _) | ([], [_, Unit { name: second, .. }, ..]) => {
            Err(Fault::new(second.at, several))
        }
    }
}

impl<'a> Project<'a> {
    fn add_program(&mut self, unit: &'a Unit, platform: &str) -> Result<()> {
        let layout = placement::Layout::of(unit)?;
        let mut graph = Scan::of_program(self, unit, &layout)?;
        self.draft.nodes = layout.nodes(platform);
        layout.place(&mut graph)?;
        (self.draft.name, self.draft.flow) =
            (Names::default().claim(&unit.name.text.to_lowercase()), graph.into_flow());
        Ok(())
    }
}
