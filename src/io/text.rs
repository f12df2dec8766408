//! The one place where bytes become text.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::source::{Fault, Parsed, Source};
use crate::Result;

/// The text of a file in UTF-8, UTF-16 or a Western code page, with `\n` for every line end and no byte-order mark.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    Source::parse(path, decode)
}

/// The line, counted from 1, that holds the byte at `offset`.
pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The one of `known` that is spelt most like `word`; `None` only if there are none.
pub(crate) fn nearest<T: AsRef<str>>(word: &str, known: impl IntoIterator<Item = T>) -> Option<T> {
    let word = word.to_lowercase();
    let distance = |other: &T| -strsim::jaro_winkler(&word, &other.as_ref().to_lowercase());
    known.into_iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))
}

/// The user's `text` as a message quotes it: short, and unable to steer a terminal.
pub(crate) fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(48).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(48).is_some() { "…" } else { "" })
}

pub(super) fn decode(source: Source) -> Parsed<String> {
    const FOREIGN: [(&[u8], &str); 9] = [
        (b"\x93NUMPY", "a NumPy array"),
        (b"\x89PNG", "a picture"),
        (b"\xff\xd8\xff", "a JPEG picture"),
        (b"PK\x03\x04", "a workbook or another zip archive"),
        (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
        (b"MATLAB 5.0 MAT", "a MAT-file"),
        (b"MATLAB 7.3 MAT", "a MAT-file"),
        (b"\x89HDF", "an HDF5 file"),
        (b"\x1f\x8b", "compressed with gzip"),
    ];
    if let Some((_, kind)) = FOREIGN.iter().find(|(magic, _)| source.head.starts_with(magic)) {
        return Err(format!("is {kind}; save it as plain text").into());
    }
    // A model starts with the length of its header, whose zero bytes would pass for UTF-16.
    if let [_, _, _, _, 0, 0, 0, 0, b'{', b'"', ..] = source.head[..] {
        return Err("is a model or a checkpoint, not text; run it with `proxflow evolve MODEL`".into());
    }
    let (encoding, mark) = Encoding::for_bom(&source.head).unwrap_or(match source.head[..] {
        [1..=255, 0, _, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, 0, _, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let mut bytes = source.bytes()?;
    bytes.drain(..mark.min(bytes.len()));
    let mut text = if encoding == UTF_8 {
        // Numbers and known names are ASCII, so the choice of code page touches only labels and comments.
        String::from_utf8(bytes)
            .unwrap_or_else(|failure| WINDOWS_1252.decode_without_bom_handling(failure.as_bytes()).0.into_owned())
    } else {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
        text.ok_or("is UTF-16 text that is truncated or damaged")?.into_owned()
    };
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    if let Some(at) = text.find('\0') {
        return Err(Fault::at(line_at(&text, at), "holds a zero byte, so it is not text in UTF-8 or UTF-16"));
    }
    if text.contains(['\u{feff}', '\u{200b}']) {
        text.retain(|c| !matches!(c, '\u{feff}' | '\u{200b}'));
    }
    // DOS programs end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1a').len());
    Ok(text)
}
