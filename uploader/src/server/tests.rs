//! Two servers in one process.

use std::net::SocketAddr;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::net::TcpStream;
use tokio::task::JoinHandle;

use super::{Listeners, Options, Stop, bind, serve};
use crate::resources::Resources;
use crate::store::Store;
use crate::store::testing::Site;
use crate::testing::block_on;
use crate::{budget, config, protocol};

struct Running {
    address: SocketAddr,
    resources: Resources,
    stop: Stop,
    task: JoinHandle<anyhow::Result<()>>,
}

fn start(site: &Site) -> Running {
    let resources = Resources::new().unwrap();
    let store = Store::open(&site.location, &resources).unwrap();
    let path = site.location.data_dir.join("config.yaml");
    std::fs::write(&path, "buckets: [{name: open, owner: main, acl: public-read-write}]").unwrap();
    let (minute, stop) = (Duration::from_mins(1), Stop::default());
    let options = Options {
        config: config::load(path).unwrap(),
        tls: None,
        protocol: protocol::Settings {
            domains: Vec::new(),
            path_style_hosts: Vec::new(),
            region: "here".to_owned(),
            tls: false,
            idle_timeout: minute,
        },
        limits: budget::Limits { connections: 64, uploads: 64, memory: None },
        keep_alive: minute,
        drain_delay: Duration::ZERO,
        drain_timeout: 10 * minute,
        stop: stop.clone(),
    };
    block_on(async {
        let [uploads, admin] = [(); 2].map(|()| bind(([127, 0, 0, 1], 0).into(), "--listen", None).unwrap());
        let address = uploads.local_addr().unwrap();
        let listeners = Listeners { uploads, admin, console: None };
        Running {
            address,
            resources: resources.clone(),
            stop,
            task: tokio::spawn(serve(store, resources, listeners, options, |_| {})),
        }
    })
}

async fn begin(server: &Running, method: &str, length: usize, headers: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.address).await.unwrap();
    let head = format!("{method} /open/key HTTP/1.1\r\nHost: h\r\nConnection: close\r\n{headers}");
    stream.write_all(format!("{head}Content-Length: {length}\r\n\r\n").as_bytes()).await.unwrap();
    stream
}

/// Sends the body, and returns that of the answer, which must be a success.
async fn finish(mut stream: TcpStream, body: &str) -> String {
    stream.write_all(body.as_bytes()).await.unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).await.unwrap();
    let (head, body) = answer.split_once("\r\n\r\n").unwrap();
    assert!(head.starts_with("HTTP/1.1 200"), "{answer}");
    body.to_owned()
}

async fn ask(server: &Running, method: &str, body: &str) -> String {
    finish(begin(server, method, body.len(), "").await, body).await
}

#[test]
fn two_servers_keep_their_own_objects_and_buffers_and_stop_alone() {
    let sites = [Site::sqlite(), Site::sqlite()];
    let [first, second] = sites.each_ref().map(start);
    let [a, b] = ["a", "b"].map(|letter| letter.repeat(3 << 20));
    block_on(async {
        first.resources.set_memory_scarce(true);
        assert!(first.resources.for_writing.count_user().borrow(1).is_none());
        assert!(second.resources.for_writing.count_user().borrow(1).is_some());
        join_all([ask(&first, "PUT", &a), ask(&second, "PUT", &b)]).await;
        assert!(ask(&first, "GET", "").await == a);

        first.stop.drain.cancel();
        first.task.await.unwrap().unwrap();
        assert!(ask(&second, "GET", "").await == b);
        second.stop.drain.cancel();
        second.task.await.unwrap().unwrap();
    });
}

#[test]
fn a_drain_waits_for_the_upload_in_flight() {
    let site = Site::sqlite();
    let server = start(&site);
    block_on(async {
        let mut upload = begin(&server, "PUT", 4, "Expect: 100-continue\r\n").await;
        let mut go_on = *b"HTTP/1.1 ... Continue\r\n\r\n";
        upload.read_exact(&mut go_on).await.unwrap();
        assert!(go_on.starts_with(b"HTTP/1.1 100"));

        server.stop.drain.cancel();
        tokio::time::sleep(Duration::from_millis(200)).await;
        assert!(!server.task.is_finished());
        finish(upload, "late").await;
        tokio::time::timeout(Duration::from_mins(1), server.task).await.unwrap().unwrap().unwrap();
    });
}
