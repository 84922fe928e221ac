//! Answers a visitor as a web server would: with index and error pages, and redirects.
//!
//! Every page is read with the visitor's own rights, so a website makes nothing public.

use http::{Method, StatusCode};
use stowage_crds::policy::Action;
use stowage_crds::website::{Protocol, Route, Website};

use super::download;
use crate::bucket::{Address, Ask, Bucket};
use crate::error::{Code, Error, Result};
use crate::model::{BucketRecord, Extent};
use crate::protocol::body::Limit;
use crate::protocol::call::Call;
use crate::protocol::options;
use crate::protocol::request::Operation;
use crate::protocol::request::fields::Fields;
use crate::protocol::request::head::Head;
use crate::protocol::response::Reply;
use crate::protocol::wire::text;

/// The download that a request without a credential becomes, if it is a plain one to a website.
pub fn as_website(head: &Head, operation: Operation, record: Option<&BucketRecord>) -> Option<Operation> {
    use Operation::{GetObject, HeadBucket, HeadObject, ListObjects};
    let website = record?.settings.website.as_ref()?;
    let is_page = match operation {
        GetObject | HeadObject => true,
        ListObjects | HeadBucket => {
            website.index.is_some() || website.redirect_all_to.is_some() || route(website, "", None).is_some()
        }
        _ => false,
    };
    let is_plain = !head.query.iter().any(|(name, _)| options::serves_parameter(name, operation));
    (is_page && is_plain).then_some(if head.method == Method::HEAD { HeadObject } else { GetObject })
}

pub async fn get(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let website = bucket.record.settings.website.as_ref().ok_or_else(|| Error::internal("the bucket is no website"))?;
    let key = &call.head.key;
    if let Some(to) = &website.redirect_all_to {
        return Ok(reroute(&call, &Route { host: Some(to.host.clone()), protocol: to.protocol, ..Route::default() }));
    }
    if let Some(route) = route(website, key, None) {
        return Ok(reroute(&call, route));
    }
    let error = match page(&call, bucket, website).await {
        Err(error) if matches!(error.code, Code::NoSuchKey | Code::AccessDenied) => error,
        outcome => return outcome,
    };
    let status = if error.code == Code::NoSuchKey { StatusCode::NOT_FOUND } else { StatusCode::FORBIDDEN };
    if let Some(route) = route(website, key, Some(status.as_u16())) {
        return Ok(reroute(&call, route));
    }
    let Some(address) = website.error.as_deref().map(address) else { return Err(error) };
    // A range or a condition was meant for the page that is missing.
    call.fields = Fields::default();
    let error_page = async {
        download::send(&call, bucket, &address, download::open_to_send(&call, bucket, &address).await?, None).await
    };
    match error_page.await {
        Ok(reply) => Ok(reply.status(status)),
        Err(other) if matches!(other.code, Code::Damaged | Code::SlowDown) => Err(other),
        Err(_) => Err(error),
    }
}

async fn page(call: &Call<'_>, bucket: &Bucket, website: &Website) -> Result<Reply> {
    let (key, limit) = (&call.head.key, Limit::of(&call.fields)?);
    let index = website.index.as_deref();
    // Without the slash, a page's relative links would lead one level too high.
    let to_folder = |key: &str| redirect(call, StatusCode::FOUND, &with_query(call, call.object_url(key)));
    if key.is_empty() && !call.head.uri.path().ends_with('/') {
        return Ok(to_folder(""));
    }
    let is_folder = key.is_empty() || key.ends_with('/');
    let wanted = address(&[key, index.filter(|_| is_folder).unwrap_or_default()].concat());
    let error = match download::open_to_send(call, bucket, &wanted).await {
        Ok(opened) => {
            let Some(target) = &opened.version.object()?.attributes.description.redirect else {
                return download::send(call, bucket, &wanted, opened, limit).await;
            };
            return Ok(redirect(call, StatusCode::MOVED_PERMANENTLY, &location(call, target)));
        }
        Err(error) if matches!(error.code, Code::NoSuchKey | Code::AccessDenied) => error,
        Err(error) => return Err(error),
    };
    if let Some(index) = index.filter(|_| !is_folder)
        && download::open(call, bucket, &address(&format!("{key}/{index}")), |_| Extent::Nothing).await.is_ok()
    {
        return Ok(to_folder(&format!("{key}/")));
    }
    // Where anyone may read, a page that cannot be had is simply not there, also to one who may not list.
    let is_open = bucket.access().is_allowed_by_policy(Ask::new(Action::GetObject, &wanted.key));
    Err(if is_open { Code::NoSuchKey.because("No page has this address.") } else { error })
}

/// Where an object's redirect leads. A browser would take what follows a second slash for a host.
fn location(call: &Call, target: &str) -> String {
    match target.strip_prefix('/') {
        Some(rest) if rest.starts_with(['/', '\\', '\t']) => call.object_url("") + rest,
        Some(_) => call.bucket_path() + target,
        None => target.to_owned(),
    }
}

fn address(key: &str) -> Address {
    Address { key: key.to_owned(), version: None }
}

fn route<'a>(website: &'a Website, key: &str, error: Option<u16>) -> Option<&'a Route> {
    website.routing_rules.iter().find(|route| route.on_error == error && key.starts_with(&route.prefix))
}

/// The URL is absolute, so that no key can pass for a host.
fn reroute(call: &Call, route: &Route) -> Reply {
    let key = match (&route.replace_key, &route.replace_prefix) {
        (Some(key), _) => key.clone(),
        (None, Some(start)) => [start, &call.head.key[route.prefix.len()..]].concat(),
        (None, None) => call.head.key.clone(),
    };
    let scheme = route.protocol.map_or(call.scheme(), Protocol::name);
    let site = route.host.clone().unwrap_or_else(|| call.head.host().to_owned() + &call.bucket_path());
    let url = with_query(call, format!("{scheme}://{site}/{}", text::encode_path(&key)));
    let status = route.status.and_then(|status| StatusCode::from_u16(status).ok());
    redirect(call, status.unwrap_or(StatusCode::MOVED_PERMANENTLY), &url)
}

fn with_query(call: &Call, url: String) -> String {
    call.head.uri.query().into_iter().fold(url, |url, query| format!("{url}?{query}"))
}

fn redirect(call: &Call, status: StatusCode, location: &str) -> Reply {
    let mut reply = call.reply().status(status);
    reply.set("location", location);
    reply
}
