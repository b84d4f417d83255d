//! A logger's CSV file: a local time, and then one value for each point.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use sitewright_manifest::{Position, decode};

use crate::Remark;

/// The smallest step back in time that counts as the end of daylight saving. A smaller step back is a clock being
/// corrected.
const SHORTEST_TURN_BACK_MS: i64 = 60_000;
/// A line is split at the first of these that it holds.
const SEPARATORS: [u8; 3] = *b";\t,";
/// The start of 2000. A logger that did not know the date wrote times before it.
const EARLIEST_MS: i64 = 946_684_800_000;

/// One line of a log: its time in milliseconds since 1970, and its values. An empty cell is `None`.
pub type Row = (i64, Vec<Option<f64>>);

/// Parses a logger's CSV file with `columns` values in each row, and stops at the first fault. `now` is in milliseconds
/// since 1970.
pub fn read_log(
    bytes: &[u8],
    columns: usize,
    timezone: &str,
    now: i64,
) -> Result<Vec<Row>, Remark> {
    let zone = TimeZone::get(timezone)
        .map_err(|_| Remark::new(format!("unknown time zone `{timezone}`")))?;
    // Only a header can hold what is not ASCII, so its code page does not matter.
    let text = decode(bytes).or_else(|_| decode(String::from_utf8_lossy(bytes).as_bytes()));
    let text = text.map_err(|faults| Remark::new(&faults.0[0].message).at(faults.0[0].at))?;
    let is_header =
        |line: &str| !line.trim_start_matches([' ', '"']).starts_with(|c: char| c.is_ascii_digit());
    let lines = text
        .lines()
        .zip(1..)
        .filter(|(line, _)| !line.trim_matches([' ', '\t', ',', ';']).is_empty());
    let mut readers = SEPARATORS.map(|it| ReaderBuilder::new().delimiter(it).build());
    let mut rows = Vec::new();
    let mut later_times = Vec::new();
    for (line, number) in lines.skip_while(|(line, number)| *number <= 3 && is_header(line)) {
        let fault = |message: String| Remark::new(message).at(Position { line: number, column: 1 });
        let separator = SEPARATORS.iter().position(|it| line.as_bytes().contains(it));
        let cells = cells(&mut readers[separator.unwrap_or(SEPARATORS.len() - 1)], line);
        if cells.len() != columns + 1 {
            let hint = if cells.len() > columns + 1 {
                "; with decimal commas, separate them by semicolons"
            } else {
                ""
            };
            return Err(fault(format!(
                "expected a time and {columns} values, found {}{hint}",
                cells.len() - 1
            )));
        }
        let [time, later] = instants(&cells[0], &zone).map_err(fault)?;
        if !(EARLIEST_MS..=now).contains(&time) {
            return Err(fault(format!("`{}` is before 2000 or still to come", cells[0])));
        }
        rows.push((
            time,
            cells[1..].iter().map(|cell| value(cell)).collect::<Result<_, _>>().map_err(fault)?,
        ));
        later_times.push(later);
    }
    order_repeated_hours(&mut rows, &later_times);
    Ok(rows)
}

/// The cells of one line, without their quotes.
fn cells(reader: &mut Reader, line: &str) -> Vec<String> {
    let mut rest = line.as_bytes();
    let mut cell = vec![0; line.len() + 1];
    let mut cells = Vec::new();
    reader.reset();
    loop {
        // People put a space between a separator and a quote.
        rest = &rest[rest.iter().take_while(|byte| **byte == b' ').count()..];
        let (result, read, written) = reader.read_field(rest, &mut cell);
        cells.push(String::from_utf8_lossy(&cell[..written]).trim_end().into());
        rest = &rest[read..];
        if result != (ReadFieldResult::Field { record_end: false }) {
            return cells;
        }
    }
}

fn value(cell: &str) -> Result<Option<f64>, String> {
    match cell {
        "" => Ok(None),
        "None" => Ok(Some(f64::NAN)),
        _ => cell
            .replacen(',', ".", 1)
            .parse()
            .map(Some)
            .map_err(|_| format!("`{cell}` is not a number")),
    }
}

/// Parses a local time as the earlier and the later instant that it can mean. They differ only in the hour that repeats
/// when daylight saving ends.
fn instants(cell: &str, zone: &TimeZone) -> Result<[i64; 2], String> {
    let expected = || format!("expected a local time such as 2016-11-03 14:05:10, found `{cell}`");
    // A spreadsheet may have cut the seconds off, and jiff would drop an offset without a word.
    let local: DateTime = cell
        .parse()
        .ok()
        .filter(|_| cell.len() == 19 || cell.get(19..20) == Some("."))
        .ok_or_else(expected)?;
    let at = |offset: Offset| {
        offset.to_timestamp(local).map(|it| it.as_millisecond()).map_err(|_| expected())
    };
    match zone.to_ambiguous_timestamp(local).offset() {
        AmbiguousOffset::Unambiguous { offset } => Ok([at(offset)?; 2]),
        AmbiguousOffset::Fold { before, after } => Ok([at(before)?, at(after)?]),
        AmbiguousOffset::Gap { .. } => {
            Err(format!("daylight saving skips `{cell}`; is the site's time zone the logger's?"))
        }
    }
}

/// Moves the rows from the second pass through a repeated hour to their later instants. That pass starts where the
/// times step back furthest.
fn order_repeated_hours(rows: &mut [Row], later: &[i64]) {
    let repeated: Vec<_> =
        (0..rows.len()).filter(|index| rows[*index].0 != later[*index]).collect();
    for hour in repeated.chunk_by(|a, b| a + 1 == *b && later[*a].abs_diff(later[*b]) < 7_200_000) {
        let steps = (1..hour.len()).map(|at| (later[hour[at - 1]] - later[hour[at]], at));
        let turn = steps
            .max()
            .filter(|(back, _)| *back >= SHORTEST_TURN_BACK_MS || *back == 0 && hour.len() == 2);
        for index in turn.map_or(&[][..], |(_, at)| &hour[at..]) {
            rows[*index].0 = later[*index];
        }
    }
}
