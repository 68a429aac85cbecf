//! A document as a workbook: a summary, then a sheet for each table.
//!
//! Numbers are stored in full and only shown rounded. Text is stored as text, never as a formula.

use rust_xlsxwriter::{
    DocProperties, Format, FormatAlign, FormatBorder, Workbook, Worksheet, XlsxError,
};

use crate::OutputDocument;
use cued_core::kpi::document::{Block, Fact, FactCell, numeric_columns};
use cued_core::text::printable;

type Written = Result<(), XlsxError>;

/// Excel's limit is 32,767, in UTF-16.
const MAX_CELL: usize = 16_000;
/// In characters.
const MAX_COLUMN_WIDTH: usize = 70;
const A4: u8 = 9;

/// A worksheet that is filled from the top.
struct SheetWriter {
    sheet: Worksheet,
    row: u32,
    widths: Vec<usize>,
}

pub fn render(output: &OutputDocument) -> Result<Vec<u8>, XlsxError> {
    let mut summary = SheetWriter::new("Summary")?;
    let bold = Format::new().set_bold();
    let title = bold.clone().set_font_size(15);
    summary.line(&output.document.title, &title)?;
    summary.line(&output.name(), &bold)?;
    for line in output.subtitles() {
        summary.line(&line, &Format::new())?;
    }
    if let Some(Block::Table { rows, .. }) = output
        .headline
        .as_ref()
        .map(|headline| headline.table().block)
    {
        summary.row += 1;
        summary.table(&rows)?;
    }
    let mut tables = Vec::new();
    for section in output.document.filled() {
        if let Block::Table { key, rows } = &section.block {
            let mut name = key.replace('_', " ");
            name[..1].make_ascii_uppercase();
            let mut writer = SheetWriter::new(&name)?;
            writer.line(&section.title, &title)?;
            writer.table(rows)?;
            writer.sheet.set_freeze_panes(2, 1)?.set_repeat_rows(1, 1)?;
            let last = rows[0].len() as u16 - 1;
            writer.sheet.autofilter(1, 0, writer.row - 1, last)?;
            tables.push(writer);
            continue;
        }
        summary.row += 1;
        summary.line(&section.title, &bold)?;
        if let Block::List { items, .. } = &section.block {
            (items.iter()).try_for_each(|item| summary.line(item, &Format::new()))?;
        }
        for entry in section.entries() {
            let fact = entry.fact;
            let [label, unit] = [&fact.label, &fact.unit].map(|text| FactCell::Text(text.clone()));
            summary.cell(0, &label, Format::new())?;
            summary.cell(1, &fact.cell, aligned(Format::new(), 1, true))?;
            summary.cell(2, &unit, aligned(Format::new(), 2, false))?;
            summary.row += 1;
        }
    }
    let mut workbook = Workbook::new();
    let title: String = printable(&output.name()).chars().take(200).collect();
    workbook.set_properties(&DocProperties::new().set_title(title));
    for mut writer in [summary].into_iter().chain(tables) {
        for (column, width) in (0..).zip(&writer.widths) {
            let width = (*width).clamp(8, MAX_COLUMN_WIDTH) + 3;
            writer.sheet.set_column_width(column, width as f64)?;
        }
        workbook.push_worksheet(writer.sheet);
    }
    workbook.save_to_buffer()
}

/// Text keeps its distance from a number on its left.
fn aligned(format: Format, column: u16, numeric: bool) -> Format {
    if numeric {
        format.set_align(FormatAlign::Right)
    } else {
        format.set_indent(u8::from(column > 0))
    }
}

impl SheetWriter {
    fn new(name: &str) -> Result<Self, XlsxError> {
        let mut sheet = Worksheet::new();
        sheet.set_name(name)?.set_paper_size(A4).set_landscape();
        sheet.set_print_fit_to_pages(1, 0);
        Ok(Self {
            sheet,
            row: 0,
            widths: Vec::new(),
        })
    }

    /// Writes a line that overflows into the empty cells beside it, and so widens no column.
    fn line(&mut self, text: &str, format: &Format) -> Written {
        self.text(0, text, format)?;
        self.row += 1;
        Ok(())
    }

    fn table(&mut self, rows: &[Vec<Fact>]) -> Written {
        let numeric = numeric_columns(rows);
        let head = (Format::new().set_bold())
            .set_background_color(0x00EE_F1F3)
            .set_border_bottom(FormatBorder::Thin);
        for (column, fact) in (0..).zip(&rows[0]) {
            let title = match fact.unit.as_str() {
                "" => fact.label.clone(),
                unit => format!("{} ({unit})", fact.label),
            };
            let format = aligned(head.clone(), column, numeric[usize::from(column)]);
            self.cell(column, &FactCell::Text(title), format)?;
        }
        for row in rows {
            self.row += 1;
            for (column, fact) in (0..).zip(row) {
                let format = aligned(Format::new(), column, numeric[usize::from(column)]);
                self.cell(column, &fact.cell, format)?;
            }
        }
        self.row += 1;
        Ok(())
    }

    /// An unknown figure leaves its cell empty.
    fn cell(&mut self, column: u16, cell: &FactCell, format: Format) -> Written {
        let at = usize::from(column);
        self.widths.resize(self.widths.len().max(at + 1), 0);
        self.widths[at] = self.widths[at].max(cell.show().chars().count());
        let (value, pattern) = match cell {
            FactCell::Unknown => return Ok(()),
            FactCell::Text(_) | FactCell::Flag(_) => {
                return self.text(column, &cell.show(), &format);
            }
            FactCell::Number(value, 0) => (value, "#,##0".to_owned()),
            FactCell::Number(value, decimals) => {
                (value, format!("#,##0.{}", "0".repeat(*decimals)))
            }
            FactCell::Share(share) | FactCell::Part(share, _) => (share, "0.0%".to_owned()),
            FactCell::Change(share) => (share, "+0.0%;-0.0%;0.0%".to_owned()),
        };
        let format = format.set_num_format(pattern);
        (self.sheet).write_number_with_format(self.row, column, *value, &format)?;
        Ok(())
    }

    fn text(&mut self, column: u16, text: &str, format: &Format) -> Written {
        let text: String = printable(text).chars().take(MAX_CELL).collect();
        // Without it, editing a cell that begins with = would make a formula of it.
        let format = if text.starts_with(['=', '+', '-', '@']) {
            &format.clone().set_quote_prefix()
        } else {
            format
        };
        (self.sheet).write_string_with_format(self.row, column, text, format)?;
        Ok(())
    }
}
