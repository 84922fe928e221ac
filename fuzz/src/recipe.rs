//! Builds long, repetitive messages, which random changes hardly ever arrive at.
//!
//! The fuzzer's input chooses a few short pieces, and they are repeated in the gaps of a sound message.

use arbitrary::{Arbitrary, Unstructured};
use bytes::Bytes;

/// Just within the limits on the number of headers, parameters and fields.
const MANY: usize = 240;
/// Part of every grammar: what is trimmed, in ASCII, Latin-1 and UTF-8, and what is not.
const COMMON_WORDS: [&[u8]; 4] = [b" ", b"\xa0", b"\xc2\xa0", b"a"];

pub struct Grammar {
    /// Sound messages, with `|` at each gap.
    pub samples: &'static [&'static str],
    /// What the pieces are mostly made of, with `|` between them. In a repeated piece, `#` counts.
    pub words: &'static str,
}

#[derive(Debug)]
pub struct Recipe {
    sample: u8,
    cut: u8,
    /// Whether to go to the limit even though the message seems cheap.
    pub is_thorough: bool,
    /// Each has a gap, a way of repeating, and up to four words.
    steps: [[u8; 6]; 4],
}

impl Arbitrary<'_> for Recipe {
    /// Depends on all of the input and consumes none, so that any change to it tries another message.
    fn arbitrary(input: &mut Unstructured) -> arbitrary::Result<Self> {
        let mut folded = [0u8; 27];
        for (at, byte) in input.peek_bytes(input.len()).unwrap_or_default().iter().enumerate() {
            folded[at % folded.len()] = folded[at % folded.len()].wrapping_mul(31).wrapping_add(*byte);
        }
        let (steps, [sample, cut, luck]): (_, [u8; 3]) = Unstructured::new(&folded).arbitrary()?;
        Ok(Self { sample, cut, is_thorough: luck == 1, steps })
    }
}

impl Recipe {
    /// A message of at most `size` bytes.
    pub fn message(&self, grammar: &Grammar, size: usize) -> Bytes {
        let sample = grammar.samples[usize::from(self.sample) % grammar.samples.len()];
        let long_steps = self.steps.iter().filter(|[_, how, ..]| how % 8 >= 3).count();
        let room = (size - sample.len() - 1024) / long_steps.max(1);

        let mut gaps = vec![Vec::new(); sample.matches('|').count()];
        for [gap, how, words @ ..] in &self.steps {
            let words = &words[..[1, 1, 2, 4][usize::from(how / 64)]];
            let piece: Vec<u8> = words.iter().flat_map(|choice| word(grammar, choice)).copied().collect();
            let gap = usize::from(*gap) % gaps.len();
            gaps[gap].extend(match how % 8 {
                0 | 1 => Vec::new(),
                2 => piece,
                3 => repeated(&piece, MANY, room),
                _ => repeated(&piece, usize::MAX, room),
            });
        }
        gaps.push(Vec::new());
        sample.split('|').zip(&gaps).flat_map(|(text, gap)| [text.as_bytes(), gap]).collect::<Vec<_>>().concat().into()
    }

    /// The message as the network delivers it: whole, or in pieces of as little as a byte.
    pub fn arriving(&self, mut message: Bytes) -> impl Iterator<Item = Bytes> + use<> {
        let length = [usize::MAX, usize::MAX, 1, usize::from(self.cut)][usize::from(self.cut % 4)];
        std::iter::from_fn(move || (!message.is_empty()).then(|| message.split_to(length.min(message.len()))))
    }
}

/// The low choices are themselves: ASCII's controls, digits and most of its punctuation.
fn word<'a>(grammar: &Grammar, choice: &'a u8) -> &'a [u8] {
    let words: Vec<_> = COMMON_WORDS.into_iter().chain(grammar.words.split('|').map(str::as_bytes)).collect();
    choice.checked_sub(64).map_or(std::slice::from_ref(choice), |index| words[usize::from(index) % words.len()])
}

fn repeated(piece: &[u8], most: usize, room: usize) -> Vec<u8> {
    let Some(at) = piece.iter().position(|byte| *byte == b'#') else {
        return piece.repeat(most.min(room / piece.len()));
    };
    let mut text = Vec::new();
    for count in 0..most {
        let numbered = [&piece[..at], format!("{count:x}").as_bytes(), &piece[at + 1..]].concat();
        if text.len() + numbered.len() > room {
            break;
        }
        text.extend(numbered);
    }
    text
}
