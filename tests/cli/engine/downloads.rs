//! Files named by URL and hash, served from this test's own loopback server.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::{self, Receiver};
use std::thread;

use sha2::{Digest, Sha256};

use super::shell_step;
use crate::project::{Outcome, Project};

const CONTENT: &str = "v\n1\n2\n";

fn reply(status: &str, stated_length: usize, body: &str) -> String {
    format!("HTTP/1.1 {status}\r\nContent-Length: {stated_length}\r\nConnection: close\r\n\r\n{body}")
}

/// A project whose file comes from a server that gives these replies in turn, and a message for each request.
fn served(replies: Vec<String>) -> (Project, Receiver<()>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/data.csv?raw=1", listener.local_addr().unwrap());
    let (requested, requests) = mpsc::channel();
    thread::spawn(move || {
        for (reply, stream) in replies.into_iter().zip(listener.incoming()) {
            let mut stream = stream.unwrap();
            BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
            requested.send(()).unwrap();
            stream.write_all(reply.as_bytes()).unwrap();
        }
    });
    let hash: String = Sha256::digest(CONTENT).iter().map(|byte| format!("{byte:02x}")).collect();
    let files = format!("files = {{ data = {{ url = '{url}', sha256 = '{hash}' }} }}");
    (Project::new(&shell_step("a", r#"case $2 in *.csv) cp "$2" "$1";; esac"#, &["{files.data}"], &files)), requests)
}

fn online(project: &Project) -> Outcome {
    let mut command = project.command(&["run", "x.toml", "--json", "--force", "a"]);
    for proxy in ["ALL_PROXY", "HTTP_PROXY", "HTTPS_PROXY"] {
        command.env_remove(proxy).env_remove(proxy.to_lowercase());
    }
    command.env_remove("SPIKERUN_OFFLINE").env("SPIKERUN_DATA", "data").output().unwrap().into()
}

#[test]
fn a_download_is_retried_and_then_served_from_the_cache() {
    let replies = vec![reply("503 Busy", 0, ""), reply("200 OK", 6, &CONTENT[..3]), reply("200 OK", 6, CONTENT)];
    let (project, requests) = served(replies);
    online(&project).exits(0).says("cut short");
    assert_eq!(project.table("a").numbers("v"), [1.0, 2.0]);
    online(&project).exits(0).ran(&[("a", 1)]);
    assert_eq!(requests.try_iter().count(), 3);
}

#[test]
fn what_is_wrong_or_incomplete_is_never_kept() {
    for (answer, cause, attempts) in [
        (reply("200 OK", 6, "v\n1\n3\n"), "the experiment expects", 4),
        (reply("200 OK", 6, "v\n1"), "cut short", 4),
        (reply("404 Not Found", 0, ""), "404", 1),
    ] {
        let (project, requests) = served(vec![answer; 4]);
        online(&project).exits(1).says("cannot download http://127.0.0.1").says(cause);
        assert_eq!(requests.try_iter().count(), attempts);
        assert!(project.cached("objects").is_empty() && project.cached("work").is_empty());
    }
}

#[test]
fn a_file_is_found_by_its_hash_under_the_data_folders_before_any_download() {
    let (project, requests) = served(vec![reply("200 OK", 6, CONTENT)]);
    let mut offline = project.command(&["run", "x.toml"]);
    Outcome::from(offline.env_remove("SPIKERUN_DATA").output().unwrap())
        .exits(2)
        .says("the run is offline")
        .says("x.toml:5:");
    project.write("data/data.csv", "v\n9\n").write("data/deep/renamed.bin", CONTENT);
    online(&project).exits(0);
    assert_eq!(project.table("a").numbers("v"), [1.0, 2.0]);
    assert_eq!(requests.try_iter().count(), 0);
}
