//! Hands a file to the reader of its format.

use super::npy::{self, Npy};
use super::request::{Contents, Keep, Request};
use super::source::{Parsed, Source};
use super::text::quoted;
use super::{npz, table};

pub(super) fn read(source: Source, request: &Request, notes: &mut Vec<String>) -> Parsed<Contents> {
    if source.head.starts_with(b"PK\x03\x04") {
        return npz::read(source, request, notes);
    }
    if let Some(name) = &request.array {
        return Err(format!("is not an .npz archive, so it has no array {}", quoted(name)).into());
    }
    let (is_array, is_picture) = (source.head.starts_with(&npy::MAGIC[..2]), source.head.starts_with(b"\x89PNG"));
    match &request.bounds {
        _ if !is_array && !is_picture => table::read(source, request, notes),
        _ if request.keep != Keep::Last => {
            Err(format!("is one {}, not a trajectory", if is_array { "array" } else { "picture" }).into())
        }
        _ if is_array => Npy::open(source.input, source.len)?.whole()?.start(request, notes),
        None => Err("is a picture; to read it as a density, give the box that it covers with --box".into()),
        #[cfg(feature = "plot")]
        Some(bounds) => super::picture::read(source, bounds, notes),
        #[cfg(not(feature = "plot"))]
        Some(_) => Err("is a picture, and reading one needs the feature `plot`".into()),
    }
}
