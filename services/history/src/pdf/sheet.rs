//! Pages of marks. They are collected first, since each page says how many there are.

use krilla::Document;
use krilla::color::rgb;
use krilla::geom::{Path, PathBuilder, Point};
use krilla::metadata::Metadata;
use krilla::num::NormalizedF32;
use krilla::page::PageSettings;
use krilla::paint::{Fill, LineCap, LineJoin, Stroke};
use krilla::surface::Surface;
use krilla::text::{Font, TextDirection};
use rustybuzz::Face;

const PAGE: (f32, f32) = (595.28, 841.89);
/// The left edge of the text, in points.
pub const LEFT: f32 = 48.0;
/// The right edge of the text, in points.
pub const RIGHT: f32 = PAGE.0 - LEFT;
const TOP: f32 = 44.0;
const BOTTOM: f32 = PAGE.1 - 56.0;

/// A colour as `0xRRGGBB`.
pub type Colour = u32;
/// The colour of text.
pub const INK: Colour = 0x17232a;
/// The colour of notes.
pub const MUTED: Colour = 0x52616a;
/// The colour of grid lines and table rules.
pub const RULE: Colour = 0xd5dce0;
const WARNING: Colour = 0xb3261e;

/// A position in points, from the page's top left corner.
pub type Place = (f32, f32);

/// How text is set.
#[derive(Clone, Copy)]
pub struct Style {
    pub size: f32,
    pub colour: Colour,
    pub is_bold: bool,
}

/// How text is aligned to its place. Each discriminant is how many halves of the text lie left of that.
#[derive(Clone, Copy)]
pub enum Align {
    Left = 0,
    Centre = 1,
    Right = 2,
}

enum Mark {
    Text(String, Place, Style),
    Line(Vec<Place>, Colour, f32),
    Area(Vec<Place>, Colour),
}

/// The pages of a document that is being laid out.
pub struct Sheets {
    /// Regular and bold. DejaVu has the Latin, Greek and Cyrillic letters.
    fonts: [(Font, Face<'static>); 2],
    full: Vec<Vec<Mark>>,
    marks: Vec<Mark>,
    /// How far down the page is used.
    pub y: f32,
}

impl Sheets {
    /// Loads the fonts and starts the first page.
    pub fn new() -> Result<Self, String> {
        let font = |bytes: &'static [u8]| {
            Font::new(bytes.into(), 0)
                .zip(Face::from_slice(bytes, 0))
                .ok_or("a font cannot be read")
        };
        Ok(Self {
            fonts: [font(dejavu::sans::regular())?, font(dejavu::sans::bold())?],
            full: Vec::new(),
            marks: Vec::new(),
            y: TOP,
        })
    }

    /// Starts a new page unless `height` still fits on this one.
    pub fn keep_together(&mut self, height: f32) {
        if self.y + height > BOTTOM {
            self.full.push(std::mem::take(&mut self.marks));
            self.y = TOP;
        }
    }

    fn width(&self, text: &str, style: Style) -> f32 {
        let (_, face) = &self.fonts[usize::from(style.is_bold)];
        let advance = |c| {
            face.glyph_hor_advance(face.glyph_index(c).unwrap_or_default()).map_or(0.0, f32::from)
        };
        text.chars().map(advance).sum::<f32>() * style.size / face.units_per_em() as f32
    }

    /// The length of the longest start of `text` that fits.
    fn fitting(&self, text: &str, style: Style, room: f32) -> usize {
        let mut used = 0.0;
        let overflows = |(at, c): &(usize, char)| {
            used += self.width(&text[*at..at + c.len_utf8()], style);
            used > room
        };
        text.char_indices().find(overflows).map_or(text.len(), |(at, _)| at)
    }

    /// Cuts `text` to the width `room`, and adds an ellipsis if anything was cut.
    pub fn shortened(&self, text: &str, style: Style, room: f32) -> String {
        match self.fitting(text, style, room) {
            length if length < text.len() => format!("{}…", &text[..length]),
            _ => text.into(),
        }
    }

    /// Draws one line of text.
    pub fn text(&mut self, text: &str, (x, y): Place, align: Align, style: Style) {
        let x = x - self.width(text, style) * f32::from(align as u8) / 2.0;
        self.marks.push(Mark::Text(text.replace(char::is_control, " "), (x, y), style));
    }

    /// Draws text wrapped to the page's width, and moves down past it.
    pub fn paragraph(&mut self, mut text: &str, style: Style) {
        while !text.is_empty() {
            let fitting = self.fitting(text, style, RIGHT - LEFT);
            let (line, rest) = text.split_at(
                text[..fitting]
                    .rfind(' ')
                    .filter(|at| *at > 0 && fitting < text.len())
                    .unwrap_or(fitting),
            );
            self.keep_together(style.size * 1.5);
            self.y += style.size * 1.2;
            self.text(line, (LEFT, self.y), Align::Left, style);
            self.y += style.size * 0.3;
            text = rest.trim_start();
        }
    }

    /// Draws a line through `places`.
    pub fn line(&mut self, places: Vec<Place>, colour: Colour, width: f32) {
        self.marks.push(Mark::Line(places, colour, width));
    }

    /// Fills an outline with a translucent colour.
    pub fn area(&mut self, outline: Vec<Place>, colour: Colour) {
        self.marks.push(Mark::Area(outline, colour));
    }

    /// Adds footers and page numbers, and writes the PDF. `warning` goes at the top of every page.
    pub fn finish(
        mut self,
        title: &str,
        footer: &str,
        warning: Option<&str>,
    ) -> Result<Vec<u8>, String> {
        let (mut document, mut pages) = (Document::new(), std::mem::take(&mut self.full));
        document.set_metadata(Metadata::new().title(title.into()).creator("Sitewright".into()));
        pages.push(std::mem::take(&mut self.marks));
        for (marks, number) in pages.iter().zip(1..) {
            self.text(footer, (LEFT, BOTTOM + 28.0), Align::Left, super::NOTE);
            self.text(
                &format!("Page {number} of {}", pages.len()),
                (RIGHT, BOTTOM + 28.0),
                Align::Right,
                super::NOTE,
            );
            warning.into_iter().for_each(|it| {
                self.text(
                    it,
                    (RIGHT, TOP - 8.0),
                    Align::Right,
                    Style { colour: WARNING, ..super::HEADING },
                )
            });
            let mut page = document.start_page_with(
                PageSettings::from_wh(PAGE.0, PAGE.1).ok_or("the page has no size")?,
            );
            let (mut surface, margins) = (page.surface(), std::mem::take(&mut self.marks));
            marks.iter().chain(&margins).for_each(|mark| self.paint(mark, &mut surface));
        }
        document.finish().map_err(|error| format!("{error:?}"))
    }

    fn paint(&self, mark: &Mark, surface: &mut Surface<'_>) {
        let paint = |colour: Colour| {
            rgb::Color::new((colour >> 16) as u8, (colour >> 8) as u8, colour as u8).into()
        };
        let fill = |colour, opacity| {
            Some(Fill {
                paint: paint(colour),
                opacity: NormalizedF32::new(opacity)?,
                ..Fill::default()
            })
        };
        let (fill, stroke) = match *mark {
            Mark::Text(_, _, style) => (fill(style.colour, 1.0), None),
            Mark::Area(_, colour) => (fill(colour, 0.22), None),
            Mark::Line(_, colour, width) => (
                None,
                Some(Stroke {
                    paint: paint(colour),
                    width,
                    line_cap: LineCap::Round,
                    line_join: LineJoin::Round,
                    ..Stroke::default()
                }),
            ),
        };
        surface.set_fill(fill);
        surface.set_stroke(stroke);
        match mark {
            Mark::Text(text, (x, y), style) => {
                let (font, _) = &self.fonts[usize::from(style.is_bold)];
                surface.draw_text(
                    Point::from_xy(*x, *y),
                    font.clone(),
                    style.size,
                    text,
                    false,
                    TextDirection::Auto,
                );
            }
            Mark::Line(places, ..) | Mark::Area(places, _) => {
                path(places).iter().for_each(|path| surface.draw_path(path))
            }
        }
    }
}

/// The path through `places`. A single place gives a dot.
fn path(places: &[Place]) -> Option<Path> {
    let (mut builder, (x, y)) = (PathBuilder::new(), places.first()?);
    builder.move_to(*x - 0.01, *y);
    places.iter().for_each(|(x, y)| builder.line_to(*x, *y));
    builder.finish()
}
