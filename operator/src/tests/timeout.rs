use std::net::TcpListener;
use std::time::Duration;

use kube::{Client, Config};
use serde_json::json;

use super::World;
use crate::cache::Cache;
use crate::problem::Error;
use crate::reconcile::{Context, Memory, with_timeout};

#[tokio::test]
async fn a_pass_is_given_up_when_the_api_server_is_silent() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", silent.local_addr().unwrap());
    let client = Client::try_from(Config::new(url.parse().unwrap())).unwrap();
    let World { bucket, platform, .. } = World::new(json!({}));
    let context = Context::new(client.clone(), Cache::watch(&client, None, false).0, platform);

    let outcome = with_timeout(Duration::from_millis(100), &context, bucket, &mut Memory::default()).await;
    assert!(matches!(outcome, Err(Error::TimedOut)), "{outcome:?}");
}
