//! Writes each event as a line of JSON. `tracing_subscriber`'s own formatter takes three times as long, on every request.

use std::fmt::Debug;
use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;
use tracing::field::{Field, Visit};
use tracing::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer};

use super::queue::Queue;

pub(super) struct Json(pub Arc<Queue>);

impl<S: Subscriber> Layer<S> for Json {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let mut line = Line(Vec::with_capacity(512));
        line.add("timestamp", format_args!("{:.6}", Timestamp::now()));
        line.add("level", event.metadata().level().as_str());
        event.record(&mut line);
        line.0.extend(b"}\n");
        self.0.push(&line.0);
    }
}

struct Line(Vec<u8>);

impl Line {
    /// Names come from the source, and need no escaping.
    fn add(&mut self, name: &'static str, value: impl Serialize) {
        self.0.extend(if self.0.is_empty() { b"{\"" } else { b",\"" });
        self.0.extend(name.as_bytes());
        self.0.extend(b"\":");
        // Writing a scalar to a vector cannot fail.
        let _ = serde_json::to_writer(&mut self.0, &value);
    }
}

impl Visit for Line {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.add(field.name(), value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.add(field.name(), value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.add(field.name(), value);
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.add(field.name(), value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.add(field.name(), value);
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.add(field.name(), format_args!("{value:?}"));
    }
}

#[cfg(test)]
mod tests {
    use tracing_subscriber::fmt::layer;
    use tracing_subscriber::layer::SubscriberExt as _;

    use super::{Arc, Json, Queue};

    #[test]
    fn a_line_is_what_the_library_would_write() {
        let [ours, theirs] = [(); 2].map(|()| Arc::<Queue>::default());
        let library = layer().json().flatten_event(true).with_target(false).with_writer(theirs.clone());
        let subscriber = tracing_subscriber::registry().with(Json(ours.clone())).with(library);
        tracing::subscriber::with_default(subscriber, || {
            let (text, absent) = ("\"é\\\n\u{1}", None::<&str>);
            tracing::warn!(text, absent, shown = %text, list = ?[text], a = 1u16, b = -1, c = 0.25, d = true, "a {text}");
        });

        let [ours, theirs] = [ours, theirs].map(|queue| String::from_utf8(queue.backlog.lock().lines.clone()).unwrap());
        let without_time = |line: &str| {
            let (time, rest) = line.split_once(',').unwrap();
            time.replace(char::is_numeric, "0") + rest
        };
        assert_eq!(without_time(&ours), without_time(&theirs));
    }
}
