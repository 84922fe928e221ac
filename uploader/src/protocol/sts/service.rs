//! `AssumeRoleWithWebIdentity` and `AssumeRole`.

use http::Method;

use super::parameters::Parameters;
use crate::bucket::Buckets;
use crate::bucket::sessions::{self, Asked, Issued};
use crate::error::{Code, Result};
use crate::login::Issuers;
use crate::protocol::body::Payload;
use crate::protocol::cost;
use crate::protocol::request::Operation;
use crate::protocol::request::head::Head;
use crate::protocol::response::{Reply, failure};
use crate::protocol::settings::Settings;
use crate::protocol::signature::Verifier;
use crate::protocol::trace::{Actor, Trace};
use crate::protocol::wire::Dialect;
use crate::protocol::wire::xml::{STS_NAMESPACE, Writer};

const LARGEST_BODY: usize = 32 * 1024;

/// Whether it is a POST to the service or to a bucket that is no upload, and has parameters.
pub fn may_be_meant(head: &Head) -> bool {
    if head.method != Method::POST || !head.key.is_empty() {
        return false;
    }
    let kind = head.header("content-type").unwrap_or_default();
    let is = |wanted: &str| kind.get(..wanted.len()).is_some_and(|start| start.eq_ignore_ascii_case(wanted));
    (is("application/x-www-form-urlencoded") || head.param("Action").is_some() && !is("multipart/"))
        && (head.bucket.is_empty() || Operation::of(head).is_ok_and(|operation| operation == Operation::PostObject))
}

pub struct Sts<'a> {
    pub buckets: &'a Buckets,
    pub issuers: &'a Issuers,
    pub settings: &'a Settings,
    pub head: &'a Head,
    pub verifier: &'a Verifier<'a>,
}

impl Sts<'_> {
    /// `None` if the request names no action after all.
    pub async fn serve(&self, payload: &mut Payload, trace: &mut Trace) -> Option<Reply> {
        let outcome = self.answer(payload, trace).await.transpose()?;
        trace.dialect = Dialect::S3;
        Some(outcome.unwrap_or_else(|error| failure::sts_reply(trace.error.insert(error), &trace.request_id)))
    }

    async fn answer(&self, payload: &mut Payload, trace: &mut Trace) -> Result<Option<Reply>> {
        payload.charge(cost::PER_TEXT_BYTE);
        let body = self.settings.in_time(payload.collect(LARGEST_BODY)).await?;
        let Some(parameters) = Parameters::read(&self.head.query, &body)? else { return Ok(None) };
        let operation = *trace.operation.insert(parameters.operation()?);
        parameters.check_served(operation)?;
        let asked = parameters.asked()?;
        trace.actor.session.clone_from(&asked.name);
        let (issued, account) = match operation {
            Operation::AssumeRole => self.assume_role(&parameters, &body, asked, &mut trace.actor).await?,
            _ => self.assume_identity(&parameters, asked, trace).await?,
        };
        // So that the log leads from any use of the key to where it came from.
        trace.actor.access_key = Some(issued.id.clone());
        Ok(Some(reply(operation, &issued, &account, trace)))
    }

    async fn assume_role(
        &self,
        parameters: &Parameters,
        body: &[u8],
        asked: Asked,
        actor: &mut Actor,
    ) -> Result<(Issued, String)> {
        let signatory = self.verifier.verify_sts(self.head, body)?;
        (actor.access_key, actor.user) = (Some(signatory.key.id.clone()), Some(signatory.key.user().to_owned()));
        // Its caller would take the credentials for that identity's, though they may do all that the key may.
        let is_identity = parameters.role().and_then(|name| self.buckets.configuration.identity(name)).is_some();
        let advice = "AssumeRole only narrows the key that signs it. An identity takes AssumeRoleWithWebIdentity.";
        Code::AccessDenied.unless(!is_identity, advice)?;
        Ok((sessions::narrow_key(self.buckets, &signatory, asked).await?, signatory.key.account.clone()))
    }

    async fn assume_identity(
        &self,
        parameters: &Parameters,
        asked: Asked,
        trace: &mut Trace,
    ) -> Result<(Issued, String)> {
        let name = parameters.role().ok_or_else(|| Code::ValidationError.because("RoleArn is missing."))?;
        let unknown = || Code::AccessDenied.because("No identity has the name that RoleArn ends in.");
        let identity = self.buckets.configuration.identity(name).ok_or_else(unknown)?;
        let login = self.issuers.check(&identity, parameters.token()?).await;
        let login = login.inspect_err(|error| trace.refused_login = Some(format!("{name}: {error}")))?;
        (trace.actor.user, trace.actor.subject) = (Some(identity.name.clone()), Some(login.subject.clone()));
        Ok((sessions::assume_identity(self.buckets, &identity, login, asked).await?, identity.account))
    }
}

fn reply(operation: Operation, issued: &Issued, account: &str, trace: &Trace) -> Reply {
    let (root, result) = match operation {
        Operation::AssumeRole => ("AssumeRoleResponse", "AssumeRoleResult"),
        _ => ("AssumeRoleWithWebIdentityResponse", "AssumeRoleWithWebIdentityResult"),
    };
    let Actor { user, subject, session, .. } = &trace.actor;
    let (user, session) = (user.as_deref().unwrap_or_default(), session.as_ref().unwrap_or(&issued.id));
    let mut xml = Writer::new(root, Some(STS_NAMESPACE));
    xml.element(result, |xml| {
        xml.element("Credentials", |xml| {
            xml.text("AccessKeyId", &issued.id)
                .text("SecretAccessKey", issued.secret.expose())
                .text("SessionToken", issued.token.expose())
                .text("Expiration", issued.expires.timestamp())
        });
        xml.element("AssumedRoleUser", |xml| {
            xml.text("Arn", format_args!("arn:aws:sts::{account}:assumed-role/{user}/{session}"))
                .text("AssumedRoleId", format_args!("{user}:{session}"))
        });
        xml.text_if("SubjectFromWebIdentityToken", subject.as_ref())
    });
    xml.element("ResponseMetadata", |xml| xml.text("RequestId", &trace.request_id));
    let mut reply = Reply::new(Dialect::S3).xml(xml);
    reply.set("cache-control", "no-store");
    reply
}
