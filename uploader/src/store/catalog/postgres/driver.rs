//! Runs the client library from blocking code, and says what its failures mean.

use std::error::Error as _;
use std::pin::{Pin, pin};
use std::task::Poll;
use std::time::Duration;
use std::{fmt, io};

use futures_util::future::{LocalBoxFuture, poll_immediate};
use tokio_postgres::error::{Severity, SqlState};

use crate::error::{Code, Error, Result};
use crate::resources::SideRuntime;

/// The calling thread drives the socket itself, which spares each statement two thread switches.
pub struct Driver(SideRuntime);

impl Driver {
    pub fn new() -> Result<Self> {
        Ok(Self(SideRuntime::build(tokio::runtime::Builder::new_current_thread().enable_all())?))
    }

    pub fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.0.block_on(work)
    }
}

pub async fn within<T>(limit: Duration, work: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    tokio::time::timeout(limit, work).await.unwrap_or(Err(Failure::Silent(limit)))
}

pub type Request<'a> = LocalBoxFuture<'a, Result<(), Failure>>;

/// Sends `earlier` and then `last` in one round trip, and waits for them all.
///
/// A request is sent when it is first polled. One that cannot be sent keeps back those after it, such as a COMMIT.
pub async fn in_order<T>(
    earlier: Vec<Request<'_>>,
    last: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    let mut sent = Vec::with_capacity(earlier.len());
    for mut request in earlier {
        if start(request.as_mut()).await?.is_pending() {
            sent.push(request);
        }
    }
    let mut last = pin!(last);
    let started = start(last.as_mut()).await?;
    for request in sent {
        request.await?;
    }
    match started {
        Poll::Ready(outcome) => Ok(outcome),
        Poll::Pending => last.await,
    }
}

async fn start<T>(request: Pin<&mut (impl Future<Output = Result<T, Failure>> + ?Sized)>) -> Result<Poll<T>, Failure> {
    poll_immediate(request).await.map_or(Ok(Poll::Pending), |outcome| outcome.map(Poll::Ready))
}

#[derive(Debug)]
pub enum Failure {
    Client(tokio_postgres::Error),
    Silent(Duration),
    /// The database works, but cannot be used as it is now.
    Unfit(String),
}

impl Failure {
    pub fn is(&self, state: &SqlState) -> bool {
        matches!(self, Self::Client(error) if error.code() == Some(state))
    }

    /// Whether the database itself said so.
    pub fn is_reported(&self) -> bool {
        matches!(self, Self::Client(error) if error.code().is_some())
    }

    /// Whether the database refused a statement, so that its transaction has certainly rolled back.
    pub fn is_rollback(&self) -> bool {
        let Self::Client(error) = self else { return false };
        // A pooler reports a lost backend as a connection error.
        error.as_db_error().is_some_and(|reported| {
            reported.parsed_severity() == Some(Severity::Error) && !reported.code().code().starts_with("08")
        })
    }

    /// Whether trying again later may help.
    pub fn may_pass(&self) -> bool {
        let Self::Client(error) = self else { return true };
        match error.code() {
            // Connection, read-only standby, rollback, resources, shutdown or cancellation.
            Some(state) if ["08", "25", "40", "53", "57"].contains(&&state.code()[..2]) => true,
            Some(state) => *state == SqlState::LOCK_NOT_AVAILABLE,
            None => error.is_closed() || self.io_kind().is_some() && !self.is_refused_tls(),
        }
    }

    /// A refused certificate or handshake arrives as invalid data.
    pub fn is_refused_tls(&self) -> bool {
        self.io_kind() == Some(io::ErrorKind::InvalidData)
    }

    fn io_kind(&self) -> Option<io::ErrorKind> {
        let Self::Client(error) = self else { return None };
        error.source()?.downcast_ref::<io::Error>().map(io::Error::kind)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            // A database error's detail may quote a row, so only its message is kept.
            Self::Client(error) => match (error.as_db_error(), error.source()) {
                (Some(reported), _) => f.write_str(reported.message()),
                (None, Some(source)) => write!(f, "{error}: {source}"),
                (None, None) => write!(f, "{error}"),
            },
            Self::Silent(limit) => write!(f, "no answer in {} s", limit.as_secs()),
            Self::Unfit(reason) => f.write_str(reason),
        }
    }
}

impl From<tokio_postgres::Error> for Failure {
    fn from(error: tokio_postgres::Error) -> Self {
        Self::Client(error)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        let cause = format!("PostgreSQL: {failure}");
        if failure.may_pass() { unavailable(cause) } else { Self::internal(cause) }
    }
}

pub fn unavailable(cause: impl fmt::Display) -> Error {
    Code::ServiceUnavailable.because("The catalog's database cannot be reached. Try again.").caused_by(cause)
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;
    use std::future::poll_fn;

    use futures_util::FutureExt as _;

    use super::*;

    /// Notes when it is first polled. It then wakes itself, at which a set of futures stops polling the rest.
    async fn request(number: usize, sent: &RefCell<Vec<usize>>) -> Result<(), Failure> {
        sent.borrow_mut().push(number);
        let mut answered = false;
        poll_fn(|context| {
            context.waker().wake_by_ref();
            if std::mem::replace(&mut answered, true) { Poll::Ready(Ok(())) } else { Poll::Pending }
        })
        .await
    }

    #[test]
    fn the_last_request_is_sent_after_all_others() {
        let sent = RefCell::default();
        let earlier = (0..128).map(|number| request(number, &sent).boxed_local()).collect();
        Driver::new().unwrap().block_on(in_order(earlier, request(128, &sent))).unwrap();
        assert_eq!(sent.into_inner(), (0..=128).collect::<Vec<_>>());
    }

    #[test]
    fn a_request_that_cannot_be_sent_keeps_back_the_last() {
        let sent = RefCell::default();
        let unsendable = async { Err(Failure::Unfit("a parameter of the wrong type".to_owned())) };
        let earlier = vec![request(0, &sent).boxed_local(), unsendable.boxed_local()];
        let failure = Driver::new().unwrap().block_on(in_order(earlier, request(2, &sent))).unwrap_err();
        assert_eq!((failure.to_string().as_str(), sent.into_inner()), ("a parameter of the wrong type", vec![0]));
    }
}
