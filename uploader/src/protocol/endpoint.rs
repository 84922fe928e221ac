//! Takes a request through the steps that all operations share, and hands it to its handler.

use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use http::{Request, Response, StatusCode};
use hyper::body::Incoming;
use prometheus_client::metrics::counter::Counter;

use super::addressing::{self, AmbiguousHosts};
use super::body::Payload;
use super::call::{AskBackup, Call};
use super::callbacks::Callbacks;
use super::options::{Arrival, Screen};
use super::request::Operation;
use super::request::head::{self, Head};
use super::response::{Body, Reply, cors, failure, tus};
use super::settings::Settings;
use super::signature::{self, Verified, Verifier};
use super::sts::{self, Sts};
use super::trace::{Actor, Trace};
use super::wire::Dialect;
use super::{cost, handlers};
use crate::bucket::{Buckets, sessions};
use crate::budget::Account;
use crate::error::{Code, Result};
use crate::login::Issuers;
use crate::model::BucketRecord;
use crate::time::Millis;

/// Usually comes in one read with its head.
const SHORT_BODY: u64 = 7 * 1024;

pub struct Endpoint {
    buckets: Arc<Buckets>,
    settings: Settings,
    backup: AskBackup,
    issuers: Issuers,
    /// Tells this server from others behind the same Service.
    host_id: String,
    pub callbacks: Callbacks,
    pub damaged_reads: Counter,
    pub ambiguous_hosts: AmbiguousHosts,
}

impl Endpoint {
    pub fn new(buckets: Arc<Buckets>, settings: Settings, backup: AskBackup) -> Self {
        let host_id = BASE64_STANDARD.encode(rand::random::<[u8; 48]>());
        Self {
            buckets,
            settings,
            backup,
            issuers: Issuers::default(),
            host_id,
            callbacks: Callbacks::default(),
            damaged_reads: Counter::default(),
            ambiguous_hosts: AmbiguousHosts::default(),
        }
    }

    /// Answers a request. One that there is no room for is only told so, though in its own dialect.
    pub async fn handle(
        &self,
        request: Request<Incoming>,
        arrival: Arrival,
        account: &Arc<Account>,
        is_ready: impl FnOnce() -> bool,
    ) -> (Response<Body>, Trace) {
        let (parts, body) = request.into_parts();
        let mut head = Head::new(parts);
        let mut payload = Payload::new(body, self.settings.idle_timeout, account.clone());
        let placed = Code::SlowDown.unless(!account.is_overloaded, "The server has too many connections. Try again.");
        let admitted = account.hold(cost::of_head(&head)).await.and(placed);
        let overloaded = admitted.is_err();
        if !overloaded && payload.size.is_none_or(|size| size > SHORT_BODY) {
            head.detach();
        }
        let resolved = head.resolve(|host| self.bucket_of_host(host).filter(|_| !arrival.is_path_style));
        let token = signature::token(&head).filter(|_| !overloaded);
        let keys = sessions::signatories(&self.buckets, token.as_deref()).await;
        let verifier = Verifier { keys: &keys, now: Millis::now() };
        let is_ambiguous = resolved.is_ok() && !overloaded && addressing::settle(&mut head, &verifier);
        let request_id = format!("{:032X}", rand::random::<u128>());
        let is_health_check = resolved.is_ok() && head.is_health_check();
        let mut trace = Trace {
            request_id,
            dialect: signature::dialect(&head),
            is_unrecorded: is_health_check,
            ..Trace::default()
        };

        let found =
            if head.bucket.is_empty() || is_health_check { Ok(None) } else { self.buckets.find(&head.bucket).await };
        let record = found.as_ref().ok().cloned().flatten();
        let outcome = match admitted.and(resolved).and(found) {
            // A flood must not get every replica taken out of its load balancer.
            _ if is_health_check => Ok(readiness(trace.dialect, is_ready())),
            Ok(record) => self.serve((&head, arrival), &verifier, &mut payload, record, account, &mut trace).await,
            Err(error) => Err(error),
        };
        // A path-style client that reads finds nothing, which is how the mistake often shows.
        if is_ambiguous && record.is_some() && (outcome.is_ok() || trace.actor.access_key.is_some()) {
            self.ambiguous_hosts.warn(&head);
        }
        let mut reply = outcome.unwrap_or_else(|error| {
            self.damaged_reads.inc_by((error.code == Code::Damaged).into());
            failure::reply(trace.error.insert(error), trace.dialect, head.uri.path(), &trace.request_id, &self.host_id)
        });

        handlers::locate(&mut reply, &trace, record.as_deref(), &self.settings);
        tus::decorate(&mut reply, &head, record.as_deref(), trace.error.as_ref());
        cors::decorate(&mut reply, &head, record.as_deref());
        reply.set("server", "OBS").own("request-id", &trace.request_id).own("id-2", &self.host_id);
        // A client that got a final answer where it awaited 100 Continue mistakes the next one on the connection.
        let never_continued = head.headers.contains_key(http::header::EXPECT) && payload.received == 0;
        if overloaded || never_continued || !payload.is_consumed() {
            reply.set("connection", "close");
        }
        account.begin_answer(reply.held + 2 * cost::of_headers(&reply.headers));
        trace.received = payload.received;
        trace.bucket = head.bucket;
        if trace.key.is_empty() {
            trace.key = head.key;
        }
        let mut response = Response::new(reply.body);
        *response.status_mut() = reply.status;
        *response.headers_mut() = reply.headers;
        (response, trace)
    }

    pub fn bucket_of_host(&self, host: &str) -> Option<String> {
        if self.settings.path_style_hosts.iter().any(|listed| listed.eq_ignore_ascii_case(host)) {
            return None;
        }
        head::bucket_of_host(host, &self.settings.domains, |name| self.buckets.configuration.is_declared(name))
    }

    async fn serve(
        &self,
        (head, arrival): (&Head, Arrival),
        verifier: &Verifier<'_>,
        payload: &mut Payload,
        record: Option<Arc<BucketRecord>>,
        account: &Account,
        trace: &mut Trace,
    ) -> Result<Reply> {
        if sts::may_be_meant(head) && !head.is_tus() {
            let sts = Sts { buckets: &self.buckets, issuers: &self.issuers, settings: &self.settings, head, verifier };
            if let Some(reply) = Box::pin(sts.serve(payload, trace)).await {
                return Ok(reply);
            }
        }
        let operation = *trace.operation.insert(Operation::of(head)?);
        let mut reply = Reply::new(trace.dialect);
        match operation {
            // Also for a bucket that does not exist: the SDKs would pass a 404 off as the real call's answer.
            Operation::ApiVersion => {
                reply.set("x-obs-api", "3.0");
                return Ok(reply);
            }
            Operation::Preflight if tus::is_inquiry(head, record.as_deref()) => {
                return Ok(reply.status(StatusCode::NO_CONTENT));
            }
            Operation::Preflight => return cors::check_preflight(head, record.as_deref()).map(|()| reply),
            _ => {}
        }

        let Verified { caller, mut fields, chain, signed_host } = verifier.verify(head)?;
        if signed_host {
            // Otherwise a signature for the bucket `photos.backup` would also open `photos`, by that host name.
            let is_ambiguous = self.buckets.find(head.host_name()).await?.is_some();
            Code::SignatureDoesNotMatch.unless(!is_ambiguous, "The signature is for another bucket.")?;
        }
        trace.actor = Actor::of(&caller);
        let as_website = caller.0.is_none().then(|| handlers::as_website(head, operation, record.as_deref())).flatten();
        let operation =
            *trace.operation.insert(as_website.unwrap_or(operation).refined_by(&fields, payload.size > Some(0)));
        if !head.key.is_empty() {
            head::check_key(&head.key)?;
        }
        let mut screen = Screen { operation, ignored: &mut trace.ignored };
        screen.query(head)?;
        screen.headers(&mut fields)?;
        payload.prepare(head, &fields, chain)?;
        if caller.0.is_none() && reads_body_first(operation) {
            account.hold(cost::of_operation(operation)).await?;
        } else {
            let link = signature_in_url(head);
            account.admit(caller.party(link.as_deref()), cost::of_operation(operation)).await?;
        }
        let Self { buckets, settings, backup, callbacks, damaged_reads, host_id, .. } = self;
        let call = Call {
            buckets,
            settings,
            backup,
            callbacks,
            damaged_reads,
            host_id,
            head,
            arrival,
            operation,
            is_for_website: as_website.is_some(),
            dialect: trace.dialect,
            fields,
            payload,
            account,
            trace,
        };
        handlers::dispatch(call, record, caller).await
    }
}

/// The cause is for the admin port, since it may name a path.
fn readiness(dialect: Dialect, is_ready: bool) -> Reply {
    let (status, text) =
        if is_ready { (StatusCode::OK, "ok\n") } else { (StatusCode::SERVICE_UNAVAILABLE, "not ready\n") };
    let mut reply = Reply::new(dialect).status(status).text("text/plain", text.to_owned());
    reply.set("cache-control", "no-store");
    reply
}

/// Whether the body is read before it is known if the caller may send it. An anonymous one stays evictable meanwhile.
fn reads_body_first(operation: Operation) -> bool {
    use Operation as O;
    let edits_object = matches!(
        operation,
        O::PutObjectAcl | O::PutObjectTagging | O::PutObjectRetention | O::PutObjectLegalHold | O::SetObjectMetadata
    );
    // These bring their credential in a place of their own, as a form does.
    let is_tus = matches!(operation, O::CreateTusUpload | O::HeadTusUpload | O::PatchTusUpload | O::DeleteTusUpload);
    edits_object || is_tus || matches!(operation, O::PostObject | O::RestoreObject | O::PutBucketAcl | O::CreateBucket)
}

/// Without what Base64 lets a client spell in several ways.
fn signature_in_url(head: &Head) -> Option<String> {
    let signature = head.param("X-Amz-Signature").or_else(|| head.param("Signature"))?;
    Some(signature.replace(|character: char| !character.is_ascii_alphanumeric(), ""))
}
