//! The container of models and checkpoints: safetensors, with a version and a checksum.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::Path;

use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensorError, SafeTensors};
use serde_json::json;

use super::source::{Parsed, Source};
use super::text::quoted;
use super::write_atomically;
use crate::{Error, Result, memory};

const FORMAT: &str = "proxflow";
pub(super) const VERSION: u64 = 1;
/// Keeps the caller's keys apart from the container's own.
const META: &str = "meta.";
const METADATA: &str = "__metadata__";
const FOREIGN: &str = "is not a proxflow model or checkpoint";

/// Named text and named arrays.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Archive {
    /// `model` or `checkpoint`.
    pub kind: String,
    pub meta: BTreeMap<String, String>,
    pub arrays: BTreeMap<String, Array>,
}

/// Values in C order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Array {
    pub shape: Vec<usize>,
    pub values: Values,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Values {
    F32(Vec<f32>),
    F64(Vec<f64>),
}

impl Archive {
    /// Writes the file atomically. Equal archives give equal bytes.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let own = [("format", FORMAT), ("version", &VERSION.to_string()), ("kind", &self.kind)];
        let mut metadata = BTreeMap::from(own.map(|(key, value)| (key.to_owned(), value.to_owned())));
        metadata.extend(self.meta.iter().map(|(key, value)| (format!("{META}{key}"), value.clone())));
        metadata.insert("checksum".into(), checksum(&metadata, &self.arrays));

        // The safetensors crate writes its metadata in the order of a hash map, which changes from run to run.
        let mut header = BTreeMap::from([(METADATA, json!(metadata))]);
        let mut arrays: Vec<_> = self.arrays.iter().collect();
        // Wide values go first, so that all are aligned.
        arrays.sort_by_key(|(_, array)| matches!(array.values, Values::F32(_)));
        let mut end = 0;
        for (name, array) in &arrays {
            let (dtype, len, size) = array.values.layout();
            if len != array.shape.iter().product::<usize>() {
                return Err(Error::invalid(*name, format!("has {len} values, but the shape {:?}", array.shape)));
            }
            header.insert(name, json!({"data_offsets": [end, end + len * size], "dtype": dtype, "shape": array.shape}));
            end += len * size;
        }
        write_atomically(path, |out| {
            let mut header = serde_json::to_vec(&header)?;
            header.resize(header.len().next_multiple_of(8), b' ');
            out.write_all(&(header.len() as u64).to_le_bytes())?;
            out.write_all(&header)?;
            arrays.iter().try_for_each(|(_, array)| out.write_all(&array.values.bytes()))
        })
    }

    /// Reads a file, and refuses one that is foreign, truncated, corrupted or of a newer version.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Source::parse(path.as_ref(), |source| match source.head.get(8) {
            Some(b'{') => {
                // Its arrays, an operator to put them in, and their copies there are held at once.
                memory::check(|| "loading it".into(), 3.0 * source.len as f64, "use a larger machine")?;
                Self::parse(&source.bytes()?)
            }
            Some(_) => Err(FOREIGN.into()),
            None => Err(format!("is truncated: it has only {} bytes", source.len).into()),
        })
    }

    fn parse(bytes: &[u8]) -> Parsed<Self> {
        let damaged = |cause| match cause {
            SafeTensorError::InvalidHeaderLength | SafeTensorError::MetadataIncompleteBuffer => {
                format!("is truncated or corrupted: its {} bytes are not what its header promises", bytes.len())
            }
            cause => format!("is corrupted: {cause}"),
        };
        let header = SafeTensors::read_metadata(bytes).map_err(damaged)?.1;
        let mut metadata: BTreeMap<String, String> = header.metadata().clone().into_iter().flatten().collect();
        if metadata.get("format").is_none_or(|format| format != FORMAT) {
            return Err(FOREIGN.into());
        }
        match metadata.get("version").and_then(|version| version.parse::<u64>().ok()) {
            Some(VERSION) => {}
            Some(newer) if newer > VERSION => {
                return Err(
                    format!("has the newer format version {newer}; this release reads version {VERSION}").into()
                );
            }
            _ => return Err("is corrupted: it has no valid format version".into()),
        }
        let tensors = SafeTensors::deserialize(bytes).map_err(damaged)?;
        let arrays =
            tensors.iter().map(|(name, view)| Ok((name.into(), array(name, &view)?))).collect::<Parsed<_>>()?;
        if metadata.remove("checksum") != Some(checksum(&metadata, &arrays)) {
            return Err("is corrupted: its checksum does not match its contents".into());
        }
        let kind = metadata.remove("kind").ok_or("is corrupted: it does not say what it holds")?;
        let meta = metadata.into_iter().filter_map(|(key, value)| Some((key.strip_prefix(META)?.to_owned(), value)));
        Ok(Self { kind, meta: meta.collect(), arrays })
    }
}

fn array(name: &str, view: &TensorView) -> Parsed<Array> {
    let values = match view.dtype() {
        Dtype::F32 => Values::F32(view.data().as_chunks().0.iter().copied().map(f32::from_le_bytes).collect()),
        Dtype::F64 => Values::F64(view.data().as_chunks().0.iter().copied().map(f64::from_le_bytes).collect()),
        other => return Err(format!("is corrupted: the array {} has the type {other}", quoted(name)).into()),
    };
    Ok(Array { shape: view.shape().to_vec(), values })
}

impl Values {
    /// The type's name, the number of values, and the bytes in each.
    fn layout(&self) -> (&'static str, usize, usize) {
        match self {
            Self::F32(values) => ("F32", values.len(), 4),
            Self::F64(values) => ("F64", values.len(), 8),
        }
    }

    fn bytes(&self) -> Vec<u8> {
        match self {
            Self::F32(values) => values.iter().flat_map(|value| value.to_le_bytes()).collect(),
            Self::F64(values) => values.iter().flat_map(|value| value.to_le_bytes()).collect(),
        }
    }
}

/// The CRC-32 of every key, value, name, type, shape and array, each after its length.
fn checksum(metadata: &BTreeMap<String, String>, arrays: &BTreeMap<String, Array>) -> String {
    let mut hasher = crc32fast::Hasher::new();
    let mut add = |bytes: &[u8]| {
        hasher.update(&(bytes.len() as u64).to_le_bytes());
        hasher.update(bytes);
    };
    metadata.iter().flat_map(|(key, value)| [key, value]).for_each(|text| add(text.as_bytes()));
    for (name, array) in arrays {
        add(name.as_bytes());
        add(array.values.layout().0.as_bytes());
        add(&array.shape.iter().flat_map(|&extent| (extent as u64).to_le_bytes()).collect::<Vec<_>>());
        add(&array.values.bytes());
    }
    format!("{:08x}", hasher.finalize())
}
