//! Downloading a file into the cache. Nothing is kept unless it is whole and has the right hash.

use std::io::{self, Read, Write};
use std::sync::mpsc;
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use ureq::Agent;
use ureq::tls::TlsConfig;

use crate::cache::Cache;
use crate::digest::{Digest, Hashing};

const ATTEMPTS: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
/// How long a server may stay silent.
const PATIENCE: Duration = Duration::from_secs(60);
const CHUNK_BYTES: u64 = 1 << 16;

#[expect(deprecated, reason = "the other provider is a long C build, and every download is checked by its hash")]
static AGENT: LazyLock<Agent> = LazyLock::new(|| {
    let tls =
        TlsConfig::builder().unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let config =
        Agent::config_builder().tls_config(tls.build()).user_agent(concat!("spikerun/", env!("CARGO_PKG_VERSION")));
    config.timeout_connect(Some(PATIENCE)).timeout_recv_response(Some(PATIENCE)).build().into()
});

pub(super) fn download(url: &str, sha256: &Digest, cache: &Cache, announce: &dyn Fn(&str)) -> Result<()> {
    let mut attempt = 1;
    loop {
        let Err(error) = cache.store("file", |out| receive(url, sha256, out)) else { return Ok(()) };
        let is_final = matches!(error.downcast_ref(), Some(ureq::Error::StatusCode(400..=407 | 409..=428)));
        if is_final || attempt == ATTEMPTS {
            return Err(error);
        }
        announce(&format!("trying again, after: {error:#}"));
        thread::sleep(FIRST_PAUSE * 2u32.pow(attempt - 1));
        attempt += 1;
    }
}

fn receive(url: &str, sha256: &Digest, out: &mut dyn Write) -> Result<()> {
    let mut body = AGENT.get(url).call()?.into_body().into_reader();
    // The body has no time limit, since it may be huge. A thread of its own lets us give up on one that stalls.
    let (sender, chunks) = mpsc::sync_channel::<io::Result<Vec<u8>>>(4);
    thread::spawn(move || {
        loop {
            let mut chunk = Vec::new();
            let read = body.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk);
            let is_last = !matches!(read, Ok(1..));
            if sender.send(read.map(|_| chunk)).is_err() || is_last {
                break;
            }
        }
    });
    let mut out = Hashing::new(out);
    loop {
        let chunk = chunks.recv_timeout(PATIENCE).map_err(|_| anyhow!("the server stopped sending"))?;
        let chunk = chunk.map_err(|error| anyhow!("the transfer was cut short: {error}"))?;
        if chunk.is_empty() {
            break;
        }
        out.write_all(&chunk)?;
    }
    match out.finish() {
        (found, _) if found == *sha256 => Ok(()),
        (found, bytes) => bail!("its {bytes} bytes have the sha256 {found}, and the experiment expects {sha256}"),
    }
}
