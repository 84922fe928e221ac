// SHA-256 and its HMAC. A browser offers its own only on HTTPS and localhost, and a cluster often has neither.

/** @param {number} number */
const isPrime = (number) => !Array.from({ length: number - 2 }, (_, n) => n + 2).some((by) => number % by === 0);
/** @param {number} root */
const fraction = (root) => (root % 1) * 2 ** 32;
/** @type {(word: number, bits: number) => number} */
const rotate = (word, bits) => (word >>> bits) | (word << (32 - bits));

const PRIMES = Array.from({ length: 310 }, (_, n) => n + 2).filter(isPrime);
const INITIAL = Int32Array.from(PRIMES.slice(0, 8), (prime) => fraction(Math.sqrt(prime)));
const ROUNDS = Int32Array.from(PRIMES, (prime) => fraction(Math.cbrt(prime)));
const BLOCK = 64;

/** @param {string | Uint8Array} data */
const bytesOf = (data) => (typeof data === "string" ? new TextEncoder().encode(data) : data);

/** @param {string | Uint8Array} data */
export function sha256(data) {
  const message = bytesOf(data);
  const padded = new Uint8Array(Math.ceil((message.length + 9) / BLOCK) * BLOCK);
  const view = new DataView(padded.buffer);
  padded.set(message);
  padded[message.length] = 0x80;
  view.setBigUint64(padded.length - 8, BigInt(message.length) * 8n);

  const state = INITIAL.slice();
  const words = new Int32Array(ROUNDS.length);
  for (let start = 0; start < padded.length; start += BLOCK) {
    let [a, b, c, d, e, f, g, h] = state;
    for (let round = 0; round < ROUNDS.length; round++) {
      words[round] = round < 16 ? view.getInt32(start + 4 * round) : nextWord(words, round);
      const mixed = (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g));
      const first = h + mixed + ROUNDS[round] + words[round];
      const second = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
      [a, b, c, d, e, f, g, h] = [(first + second) | 0, a, b, c, (d + first) | 0, e, f, g];
    }
    state.set([a, b, c, d, e, f, g, h].map((word, index) => word + state[index]));
  }
  return Uint8Array.from({ length: 32 }, (_, index) => state[index >> 2] >>> (24 - 8 * (index % 4)));
}

/** @type {(words: Int32Array, round: number) => number} */
function nextWord(words, round) {
  const [early, late] = [words[round - 15], words[round - 2]];
  const mixedEarly = rotate(early, 7) ^ rotate(early, 18) ^ (early >>> 3);
  const mixedLate = rotate(late, 17) ^ rotate(late, 19) ^ (late >>> 10);
  return words[round - 16] + mixedEarly + words[round - 7] + mixedLate;
}

/** @type {(key: string | Uint8Array, text: string) => Uint8Array} */
export function hmac(key, text) {
  const block = new Uint8Array(BLOCK);
  block.set(bytesOf(key).length > BLOCK ? sha256(key) : bytesOf(key));
  /** @type {(pad: number, rest: Uint8Array) => Uint8Array} */
  const keyed = (pad, rest) => sha256(Uint8Array.from([...block.map((byte) => byte ^ pad), ...rest]));
  return keyed(0x5c, keyed(0x36, bytesOf(text)));
}

/** @param {Uint8Array} bytes */
export const hex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
