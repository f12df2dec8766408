//! Offers devices of this machine to `--device ws://HOST:PORT`.
//!
//! `cargo run --release --features remote --example serve -- 127.0.0.1:3000 [DEVICES]`
//!
//! Whoever can reach the address can compute on the devices, so keep it on loopback and tunnel to it.

use std::error::Error;
use std::net::TcpListener;
use std::process::ExitCode;

use proxflow::burn::server::{RemoteServer, WebSocketTransport};

fn serve() -> Result<(), Box<dyn Error>> {
    let mut words = std::env::args().skip(1);
    let address = words.next().ok_or("usage: serve ADDRESS:PORT [DEVICES]")?;
    let devices = proxflow::device::parse_list(words.next().as_deref().unwrap_or("cpu"))?;
    // burn's own `WebSocketTransport::new` would listen on every interface.
    let listener = TcpListener::bind(&address).map_err(|cause| format!("cannot listen on {address}: {cause}"))?;
    println!("ws://{}", listener.local_addr()?);
    Ok(RemoteServer::new(devices).serve(WebSocketTransport::from_listener(listener))?)
}

fn main() -> ExitCode {
    let Err(error) = serve() else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::FAILURE
}
