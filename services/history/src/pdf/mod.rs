//! A report on A4 pages.

mod chart;
mod sheet;

use self::sheet::{Align, INK, LEFT, MUTED, RIGHT, RULE, Sheets, Style};
use crate::{Chart, Line, Report};

const ROW: f32 = 14.0;
const TEXT: Style = Style { size: 8.5, colour: INK, is_bold: false };
const NOTE: Style = Style { size: 7.5, colour: MUTED, ..TEXT };
const HEADING: Style = Style { size: 11.5, is_bold: true, ..TEXT };
const TITLE: Style = Style { size: 18.0, ..HEADING };
const COLUMN_WIDTH: f32 = 55.0;

/// Renders a report as a PDF file.
pub fn to_pdf(report: &Report) -> Result<Vec<u8>, String> {
    let local = |at| report.local(at);
    let mut sheets = Sheets::new()?;
    sheets.paragraph(&format!("Report on {}", report.site), TITLE);
    sheets.paragraph(
        &format!("From {} to {}, in {}", local(report.from), local(report.to), report.timezone),
        Style { size: 10.0, ..TEXT },
    );
    sheets.paragraph("Lines show the mean, and bands the minimum and maximum. Coverage is the share of minutes with a valid reading.", NOTE);
    if report.charts.is_empty() {
        sheets.paragraph("This site has no points.", TEXT);
    }
    for chart in &report.charts {
        sheets.keep_together(45.0 + chart::height(chart) + ROW * (chart.lines.len() + 1) as f32);
        sheets.y += 14.0;
        sheets.paragraph(
            &format!(
                "{}{}",
                chart.title,
                chart.unit.iter().map(|unit| format!(", {unit}")).collect::<String>()
            ),
            HEADING,
        );
        chart::draw(&mut sheets, chart, &report.period);
        table(&mut sheets, chart);
    }
    sheets.keep_together(70.0);
    sheets.y += 14.0;
    sheets.paragraph("Alerts", HEADING);
    if report.alerts.is_empty() {
        sheets.paragraph("None in this period.", TEXT);
    }
    for alert in &report.alerts {
        sheets.keep_together(2.5 * ROW);
        sheets.y += 3.0;
        sheets.paragraph(&format!("{}: {}", alert.title, alert.message.replace('`', "")), TEXT);
        sheets.paragraph(&report.course_of(alert), NOTE);
    }
    let made = local(crate::timestamp(report.now));
    sheets.finish(
        &format!("Report on {}", report.site),
        &format!("{} · made by Sitewright on {made}", report.site),
        report.simulated.then_some("Simulated data"),
    )
}

fn table(sheets: &mut Sheets, chart: &Chart) {
    let row = |sheets: &mut Sheets, title: &str, cells: [String; 6], style| {
        sheets.y += ROW;
        let title = sheets.shortened(title, style, RIGHT - LEFT - 6.0 * COLUMN_WIDTH - 16.0);
        sheets.text(&title, (LEFT + 16.0, sheets.y), Align::Left, style);
        for (cell, place) in cells.iter().rev().zip(0_u8..) {
            sheets.text(
                cell,
                (RIGHT - f32::from(place) * COLUMN_WIDTH, sheets.y),
                Align::Right,
                style,
            );
        }
        sheets.line(vec![(LEFT, sheets.y + 4.0), (RIGHT, sheets.y + 4.0)], RULE, 0.4);
    };
    row(sheets, "Point", Line::COLUMNS.map(Into::into), NOTE);
    for (line, colour) in chart.lines.iter().zip(chart::COLOURS) {
        row(sheets, &line.title, line.figures(), TEXT);
        sheets.line(vec![(LEFT + 1.0, sheets.y - 3.0), (LEFT + 10.0, sheets.y - 3.0)], colour, 2.5);
    }
    sheets.y += 4.0;
}
