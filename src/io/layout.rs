//! Finds a table's delimiter, its header and its first row.

use super::columns::is_known;
use super::fields::{BLANKS, comment, is_unit, number, rows, split, width};
use super::source::{Fault, Parsed};
use super::text::quoted;

/// How many lines, comments aside, the layout is read from.
pub(super) const SAMPLE: usize = 200;
const DELIMITERS: [char; 5] = ['\t', ';', '|', ',', BLANKS];

pub(super) struct Layout<'a> {
    pub delimiter: char,
    /// The header's line and its names.
    pub header: Option<(usize, Vec<&'a str>)>,
    /// The line of the first row.
    pub start: usize,
    /// For each column, whether it holds numbers.
    pub numeric: Vec<bool>,
}

struct Line<'a> {
    number: usize,
    text: &'a str,
    is_comment: bool,
    fields: Vec<&'a str>,
    width: usize,
    /// How many of the fields are numbers.
    numbers: usize,
}

impl<'a> Layout<'a> {
    pub fn of(text: &'a str, wanted: &[String], notes: &mut Vec<String>) -> Parsed<Self> {
        let (delimiter, mut lines) = delimited(text, wanted);
        let mut widths: Vec<usize> = lines.iter().filter(|line| line.is_row()).map(|line| line.width).collect();
        widths.sort_unstable();
        let Some(&usual) = widths.get(widths.len() / 2) else { return Err(no_rows(&lines)) };
        lines
            .iter_mut()
            .take_while(|line| !line.is_row() || line.width != usual)
            .for_each(|line| line.split_names(usual, wanted));
        let is_first_row = |line: &Line| line.is_row() && (line.width == usual || line.numbers == line.width);
        let first_row = lines.iter().position(is_first_row).unwrap_or(0);
        // A title may hold numbers, so a header with known names is looked for as far as the first row of numbers alone.
        let reach = lines.iter().position(|line| line.is_row() && line.numbers == usual).unwrap_or(lines.len());
        let known = |line: &Line| {
            let count = line.known(wanted);
            let fits = line.width == usual || 2 * count > line.width;
            count > 0 && fits && (line.numbers == 0 || !wanted.is_empty() && count > line.numbers)
        };
        let candidates = |comments: bool| lines[..reach].iter().enumerate().filter(move |l| l.1.is_comment == comments);
        let named = (candidates(false).find(|(_, line)| known(line)))
            .or_else(|| candidates(true).rfind(|(_, line)| known(line) && line.width == usual));
        let header = named.map(|(at, _)| at).or_else(|| {
            let above = lines[..first_row].iter().rposition(|line| !line.is_comment)?;
            let touches = lines[above].number + lines[above].text.matches('\n').count() + first_row - above
                == lines[first_row].number;
            (lines[above].width == usual && touches).then_some(above)
        });
        let mut first = header.map_or(first_row, |at| at + 1);
        let mut header = header.map(|at| (lines[at].number, lines[at].fields[..lines[at].width].to_vec()));
        if header.is_none() && lines[first].is_numbering(&lines[first + 1..])? {
            notes.push(format!("line {}: took the numbers for column names", lines[first].number));
            header = Some((lines[first].number, Vec::new()));
            first += 1;
        }
        let mut rows: Vec<&Line> = lines[first..].iter().filter(|line| !line.is_comment).collect();
        let has_units = header.is_some() && matches!(rows[..], [top, below, ..] if top.is_units_of(below));
        let units = has_units.then(|| rows.remove(0).number);
        let Some(top) = rows.first() else { return Err("has no rows below its header".into()) };
        let header_line = header.as_ref().map(|header| header.0);
        for line in lines.iter().take_while(|line| line.number < top.number).filter(|l| Some(l.number) != header_line) {
            // A row whose label starts with `#` passes for a comment.
            let is_like_row = line.width == usual && line.numbers > 0;
            if !line.is_comment || is_like_row {
                let kind = match line.is_comment {
                    true => "comment",
                    false if Some(line.number) == units => "units",
                    false => "title",
                };
                notes.push(format!("line {}: skipped the {kind} {}", line.number, quoted(line.text)));
            }
        }

        let indexed = header.take_if(|header| header.1.is_empty()).is_some();
        let counts_from = |start| rows.iter().zip(start..).all(|(row, at): (_, usize)| row.fields[0].parse() == Ok(at));
        let counts = rows.len() > 2 && (counts_from(0) || counts_from(1));
        match &mut header {
            // R's `write.table` and pandas' `to_string` give the index no heading.
            Some((_, names)) if names.len() + 1 == top.width && (counts || top.text.starts_with('"')) => {
                names.insert(0, "")
            }
            None if counts && !indexed && usual > 1 && wanted.is_empty() => {
                notes.push("column 0 counts the rows; if it is an index, choose the others with --columns".into());
            }
            _ => {}
        }
        let columns = header.as_ref().map_or(if indexed { usual } else { top.width }, |header| header.1.len());
        let holds_numbers =
            |at: usize| rows.iter().any(|row| row.fields.get(at).is_some_and(|cell| number(cell).is_some()));
        let numeric = (0..columns).map(|at| holds_numbers(at) && !(indexed && at == 0)).collect();
        Ok(Self { delimiter, header, start: top.number, numeric })
    }
}

impl Line<'_> {
    fn is_row(&self) -> bool {
        !self.is_comment && self.numbers > 0
    }

    /// Whether this has a unit, or nothing, above each number of `row`. Among other units, `1` is one too.
    fn is_units_of(&self, row: &Line) -> bool {
        let cells = || self.fields.iter().zip(&row.fields).filter(|pair| number(pair.1).is_some()).map(|pair| *pair.0);
        let named = cells().filter(|cell| is_unit(cell) && cell.contains(|c: char| !"-–.".contains(c))).count();
        cells().any(|cell| !cell.is_empty()) && cells().all(|cell| is_unit(cell) || cell == "1" && named > 1)
    }

    fn known(&self, wanted: &[String]) -> usize {
        self.fields.iter().filter(|name| number(name).is_none() && is_known(name, wanted)).count()
    }

    /// Splits a header that is not delimited like its rows, as `savetxt(header="x,y")` and `# columns: x y` are not.
    fn split_names(&mut self, usual: usize, wanted: &[String]) {
        if self.numbers > 0 || self.width == usual {
            return;
        }
        let names = comment(self.text).unwrap_or(self.text).rsplit(':').next().unwrap_or_default();
        let fits = |names: &Vec<&str>| {
            width(names) == usual && 2 * names.iter().filter(|name| is_known(name, wanted)).count() > usual.max(2)
        };
        if let Some(fields) = DELIMITERS.iter().filter_map(|&delimiter| split(names, delimiter)).find(fits) {
            (self.fields, self.width) = (fields, usual);
        }
    }

    /// Whether this is `,0,1,…`, the header that pandas gives an array. Without the index, it could also be a point.
    fn is_numbering(&self, below: &[Line]) -> Parsed<bool> {
        let counts = |fields: &[&str]| fields.iter().enumerate().all(|(at, field)| *field == at.to_string());
        let spelt_as_floats = |line: &Line| line.fields.iter().all(|field| field.contains(['.', ',', 'e']));
        if self.width > 1 && counts(&self.fields) && !below.is_empty() && below.iter().all(spelt_as_floats) {
            let advice = "name the columns x0,x1,…, or write the point as 0.0, 1.0, …";
            return Err(Fault::at(self.number, format!("{} may be a header or a point; {advice}", quoted(self.text))));
        }
        Ok(self.fields[0].is_empty() && counts(&self.fields[1..]))
    }
}

/// The delimiter that finds a header and the most numbers, and the first lines split by it.
fn delimited<'a>(text: &'a str, wanted: &[String]) -> (char, Vec<Line<'a>>) {
    let mut best = (',', (false, 0));
    for delimiter in DELIMITERS {
        let lines = sample(text, delimiter);
        let cells = lines.iter().filter(|line| line.is_row() && line.fields.len() > 1).flat_map(|line| &line.fields);
        let digits: usize = cells.filter(|cell| number(cell).is_some()).map(|cell| cell.len() + 1).sum();
        let is_header = |line: &Line| !line.is_comment && line.known(wanted) > 1 && line.numbers == 0;
        // A row of units may come between.
        let fits = |at: usize| {
            let below = lines[at + 1..].iter().take(2).find(|line| line.numbers > 0);
            is_header(&lines[at]) && below.is_some_and(|line| line.numbers > 1)
        };
        let score = ((0..lines.len()).any(fits), digits);
        if score > best.1 {
            best = (delimiter, score);
        }
    }
    let lines = sample(text, best.0);
    // Below the name of a single column, a comma can only be a decimal mark.
    let is_lone_name = |line: &Line| !line.is_comment && line.fields.len() == 1 && line.known(wanted) == 1;
    let mut pairs = lines.windows(2).take_while(|pair| !pair[0].is_row());
    if best.0 == ',' && pairs.any(|pair| is_lone_name(&pair[0]) && number(pair[1].text).is_some()) {
        return ('\t', sample(text, '\t'));
    }
    (best.0, lines)
}

fn sample(text: &str, delimiter: char) -> Vec<Line<'_>> {
    let (mut lines, mut taken) = (Vec::<Line>::new(), 0);
    for (at, text) in rows(text, delimiter) {
        let remark = comment(text);
        let content = remark.map_or(text, |remark| remark.trim_start_matches(' '));
        let fields = split(content, delimiter).unwrap_or_else(|| vec![content]);
        let (width, numbers) = (width(&fields), fields.iter().filter(|field| number(field).is_some()).count());
        if width > 0 {
            lines.push(Line { number: at, text: text.trim(), is_comment: remark.is_some(), fields, width, numbers });
            taken += usize::from(remark.is_none());
        }
        if taken == SAMPLE {
            break;
        }
    }
    lines
}

fn no_rows(lines: &[Line]) -> Fault {
    match lines.iter().filter(|line| !line.is_comment).take(2).last() {
        Some(line) => Fault::at(line.number, format!("no rows of numbers, only text such as {}", quoted(line.text))),
        None => "is empty: it has no rows".into(),
    }
}
