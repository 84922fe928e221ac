//! Fails when a parser takes time or memory out of proportion to its input.

use std::cell::Cell;
use std::time::Duration;

use bytes::Bytes;
use rustix::time::{ClockId, clock_gettime};

use crate::{Grammar, Recipe};

pub const KIB: usize = 1024;
/// About three times what the slowest linear path needs, with the fuzzer's instruments in it.
const TIME_PER_BYTE: Duration = Duration::from_micros(4);
const FIXED_TIME: Duration = Duration::from_millis(10);
const FIXED_MEMORY: usize = 128 * KIB;
const FIRST_SIZE: usize = 4 * KIB;

thread_local! {
    static SPENT: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

pub struct Parser {
    pub grammar: Grammar,
    /// The longest message that the server hands it.
    pub limit: usize,
    /// The most that it may hold for each byte of the message.
    pub memory_per_byte: usize,
}

impl Parser {
    /// Long messages are slow, so they get half of the time. An input that is run alone is always checked.
    pub fn check_in_turn(&self, recipe: &Recipe, parse: impl Fn(&Bytes)) {
        let started = thread_time();
        if SPENT.get() * 2 <= started {
            self.check(recipe, parse);
            SPENT.set(SPENT.get() + (thread_time() - started));
        }
    }

    /// Runs `parse` on ever longer messages, for as long as the one at the limit might be too slow.
    pub fn check(&self, recipe: &Recipe, parse: impl Fn(&Bytes)) {
        let mut size = FIRST_SIZE;
        loop {
            let message = recipe.message(&self.grammar, size);
            let time = self.measure(&message, &parse);
            let if_quadratic = time.mul_f64((self.limit as f64 / message.len() as f64).powi(2));
            let is_cheap = if_quadratic < allowed_time(self.limit) || message.len() < size / 4;
            if size == self.limit || is_cheap && !recipe.is_thorough {
                return;
            }
            size = self.limit.min(size * 4);
        }
    }

    fn measure(&self, message: &Bytes, parse: impl Fn(&Bytes)) -> Duration {
        let run = || {
            let started = thread_time();
            let memory = allocation_counter::measure(|| parse(message)).bytes_max;
            (thread_time() - started, usize::try_from(memory).unwrap())
        };
        let length = message.len();
        let (most_time, most_memory) = (allowed_time(length), FIXED_MEMORY + self.memory_per_byte * length);
        let (mut time, mut memory) = run();
        // A first use builds tables, and even CPU time rises on a busy machine.
        if time > most_time || memory > most_memory {
            (time, memory) = run();
        }
        let start = || message[..length.min(300)].escape_ascii();
        assert!(time <= most_time, "{length} bytes took {time:?}, and {most_time:?} is allowed: {}", start());
        assert!(
            memory <= most_memory,
            "{length} bytes took {memory} of memory, and {most_memory} is allowed: {}",
            start()
        );
        time
    }
}

fn allowed_time(length: usize) -> Duration {
    FIXED_TIME + TIME_PER_BYTE * u32::try_from(length).unwrap()
}

fn thread_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap()
}
