//! Device names. What needs a real device is in `tests/devices.rs`.

use proxflow::{Device, device};

fn refusal(names: &str) -> String {
    let error = device::parse_list(names).unwrap_err();
    assert!(error.is_bad_input(), "{error}");
    error.to_string()
}

#[test]
fn the_cpu_can_be_listed_twice() {
    assert_eq!(device::parse_list("cpu, cpu").unwrap(), [Device::flex(), Device::flex()]);
}

#[test]
fn a_bad_name_is_refused_with_its_cause() {
    for name in ["", "gpu", "CPU", "cpu:1", "cpu,", "wss://127.0.0.1:1"] {
        assert!(refusal(name).contains("is unknown: use cpu"), "{name}");
    }
    assert_eq!(refusal("cpu,cuda:x"), "the device `cuda:x` has the index `x`, which is not a number");
    assert!(refusal("wgpu:-1").contains("not a number"));
}

#[test]
fn an_absent_device_is_never_replaced() {
    let cases = [
        ("cuda:999", cfg!(feature = "cuda"), "is absent", "--features cuda"),
        ("wgpu:999", cfg!(feature = "wgpu"), "is absent", "--features wgpu"),
        ("ws://", cfg!(feature = "remote"), "must be written ws://HOST:PORT", "--features remote"),
    ];
    for (name, compiled, cause, advice) in cases {
        assert!(refusal(name).contains(if compiled { cause } else { advice }), "{}", refusal(name));
    }
}
