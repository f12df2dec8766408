//! An input file: its bytes, its kind, and faults that do not yet know its name.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::Path;

use crate::{Error, Result, limits};

/// What is wrong with a file, and where.
#[derive(Debug)]
pub(super) struct Fault {
    pub line: Option<usize>,
    pub cause: String,
}

pub(super) type Parsed<T> = Result<T, Fault>;

impl Fault {
    pub fn at(line: usize, cause: impl ToString) -> Self {
        Self { line: Some(line), cause: cause.to_string() }
    }
}

impl<T: std::fmt::Display> From<T> for Fault {
    fn from(cause: T) -> Self {
        Self { line: None, cause: cause.to_string() }
    }
}

pub(super) trait Input: Read + Seek {}

impl<T: Read + Seek> Input for T {}

/// An open input whose length is known.
pub(super) struct Source {
    pub input: Box<dyn Input>,
    pub len: u64,
    /// The first bytes, which tell the kind of file.
    pub head: Vec<u8>,
}

impl Source {
    /// Opens `path` for `parse`, and puts the path in any error.
    pub fn parse<T>(path: &Path, parse: impl FnOnce(Self) -> Parsed<T>) -> Result<T> {
        let source = Self::open(path).map_err(|cause| Error::file(path, None, format!("cannot be read: {cause}")))?;
        parse(source).map_err(|fault| Error::file(path, fault.line, fault.cause))
    }

    fn open(path: &Path) -> io::Result<Self> {
        const HEAD: usize = 256;
        let mut file = File::open(path)?;
        let found = file.metadata()?;
        if found.is_dir() {
            return Err(io::Error::other("it is a directory"));
        }
        let mut head = Vec::new();
        Read::take(&mut file, HEAD as u64).read_to_end(&mut head)?;
        if found.is_file() {
            file.rewind()?;
            return Ok(Self { input: Box::new(BufReader::new(file)), len: found.len(), head });
        }
        // A pipe has no length and cannot be rewound. No format begins with zeros alone, but an endless device does.
        let mut bytes = head.clone();
        if head != [0; HEAD] {
            file.take(limits::FILE_BYTES).read_to_end(&mut bytes)?;
        }
        let len = check_length(bytes.len() as u64)?;
        Ok(Self { input: Box::new(Cursor::new(bytes)), len, head })
    }

    pub fn bytes(mut self) -> Parsed<Vec<u8>> {
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(usize::try_from(check_length(self.len)?)?)?;
        self.input.read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}

/// The length and the CRC-32 of a file, to notice a change by. A pipe has none, as it can be read only once.
pub(crate) fn digest(path: &Path) -> Option<String> {
    let mut file = flate2::CrcReader::new(path.is_file().then(|| File::open(path))?.ok()?);
    let len = io::copy(&mut file, &mut io::sink()).ok()?;
    Some(format!("{len}:{:08x}", file.crc().sum()))
}

fn check_length(len: u64) -> io::Result<u64> {
    if len > limits::FILE_BYTES {
        return Err(io::Error::other(format!("it is longer than the limit of {} bytes", limits::FILE_BYTES)));
    }
    Ok(len)
}
