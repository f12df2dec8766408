//! Devices, chosen at run time by name.
//!
//! | name | device | feature |
//! |---|---|---|
//! | `cpu` | this machine's cores | |
//! | `cuda`, `cuda:N` | an NVIDIA card | `cuda` |
//! | `wgpu`, `wgpu:N` | a Vulkan, Metal, DirectX or OpenGL adapter | `wgpu` |
//! | `ws://HOST:PORT`, `ws://HOST:PORT#N` | a device of a burn server | `remote` |
//!
//! The link to a server is neither encrypted nor authenticated. `docs/devices.md` says how to use it safely.

use burn::tensor::{DType, Device, Tensor};

use crate::{Error, Result};

/// The device called `name`, after checking that it answers.
///
/// A device that is absent or not compiled in is an [`Error::Invalid`]. No other is ever used in its place.
///
/// ```
/// assert_eq!(proxflow::device::parse("cpu")?, proxflow::Device::flex());
/// assert!(proxflow::device::parse("cuda:99").is_err());
/// # Ok::<(), proxflow::Error>(())
/// ```
pub fn parse(name: &str) -> Result<Device> {
    let remote = name.starts_with("ws://");
    let (kind, index) = match name.split_once(if remote { '#' } else { ':' }) {
        Some((kind, index)) => (kind, Some(index)),
        None => (name, None),
    };
    let index = || {
        let number = |text: &str| text.parse().map_err(|_| format!("has the index `{text}`, which is not a number"));
        index.map(number).transpose()
    };
    let found = match kind {
        _ if name == "cpu" => return Ok(Device::flex()),
        "cuda" => index().and_then(cuda),
        "wgpu" => index().and_then(wgpu),
        _ if remote => index().and_then(|index| server(kind, index)),
        _ => Err("is unknown: use cpu, cuda[:N], wgpu[:N] or ws://HOST:PORT[#N]".to_owned()),
    };
    found.and_then(probe).map_err(|why| Error::invalid(format!("the device `{name}`"), why))
}

/// The devices whose [names](parse) `names` lists with commas, for [`Trainer::devices`](crate::Trainer::devices).
pub fn parse_list(names: &str) -> Result<Vec<Device>> {
    names.split(',').map(|name| parse(name.trim())).collect()
}

/// A device, or the end of a sentence on why there is none.
type Found = Result<Device, String>;

#[cfg(feature = "cuda")]
fn cuda(index: Option<usize>) -> Found {
    listed(burn::tensor::DeviceType::Cuda, index.unwrap_or(0))
}

#[cfg(not(feature = "cuda"))]
fn cuda(_: Option<usize>) -> Found {
    not_compiled("cuda")
}

#[cfg(feature = "wgpu")]
fn wgpu(index: Option<usize>) -> Found {
    let device = listed(burn::tensor::DeviceType::Wgpu, index.unwrap_or(0))?;
    // The first adapter in the list may be a software one beside a real card, so wgpu chooses.
    Ok(if index.is_some() { device } else { Device::wgpu(burn::tensor::DeviceKind::DefaultDevice) })
}

#[cfg(not(feature = "wgpu"))]
fn wgpu(_: Option<usize>) -> Found {
    not_compiled("wgpu")
}

#[cfg(feature = "remote")]
fn server(address: &str, index: Option<usize>) -> Found {
    let port = address.trim_end_matches('/').rsplit_once(':').and_then(|(_, port)| port.parse::<u16>().ok());
    port.ok_or("must be written ws://HOST:PORT")?;
    let options = Device::remote_options(&burn::remote::RemoteHost::websocket(address));
    options.device_index(index.unwrap_or(0)).init().map_err(|cause| format!("cannot be used: {cause}"))
}

#[cfg(not(feature = "remote"))]
fn server(_: &str, _: Option<usize>) -> Found {
    not_compiled("remote")
}

#[cfg(not(all(feature = "cuda", feature = "wgpu", feature = "remote")))]
fn not_compiled(feature: &str) -> Found {
    Err(format!("is not compiled in: build with `--features {feature}`"))
}

#[cfg(any(feature = "cuda", feature = "wgpu"))]
fn listed(kind: burn::tensor::DeviceType, index: usize) -> Found {
    let all = Device::enumerate(kind);
    all.get(index).cloned().ok_or_else(|| format!("is absent: this machine has {} of that kind", all.len()))
}

/// Runs one operation, since burn starts a device on first use and panics if its driver is broken.
fn probe(device: Device) -> Found {
    let run = || crate::tensor::download(Tensor::<1>::ones([1], &device) * 2).map_err(|error| error.to_string());
    let answer = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).unwrap_or_else(|panic| {
        Err(panic.downcast_ref::<String>().cloned().unwrap_or_else(|| "its driver gave up".to_owned()))
    });
    answer.map(|_| device).map_err(|cause| format!("does not work: {cause}"))
}

/// An untracked `tensor` on `device`, as `dtype`.
///
/// Between cards it goes directly. Otherwise it goes through this process, so that servers need not reach each other,
/// and a lost one is an error here and not a wait over there.
pub(crate) fn transfer<const D: usize>(tensor: Tensor<D>, device: &Device, dtype: DType) -> Result<Tensor<D>> {
    let source = tensor.device();
    if source == *device || (is_card(&source) && is_card(device)) {
        return Ok(tensor.to_device(device).cast(dtype));
    }
    let data = tensor.try_into_data().map_err(Error::unread)?;
    Ok(Tensor::from_data(data, (device, dtype)))
}

#[cfg(any(feature = "cuda", feature = "wgpu"))]
fn is_card(device: &Device) -> bool {
    device.identity().is_some()
}

#[cfg(not(any(feature = "cuda", feature = "wgpu")))]
fn is_card(_: &Device) -> bool {
    false
}
