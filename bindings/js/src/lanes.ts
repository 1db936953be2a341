// A module's code is stored as lanes: its opcodes in one, and each kind of operand in another. That
// makes the download a tenth smaller when it is gzipped.

export const LANES = 7;

/** The lanes of the numbers that follow an opcode, the first in the lowest digit. Each digit is one more than its lane. */
const OPERANDS = new Uint8Array(256)
  .fill(0x01, 0x02, 0x05) // block, loop, if
  .fill(0x02, 0x0c, 0x0e) // branches
  .fill(0x03, 0x10, 0x11) // call
  .fill(0x04, 0x20, 0x23) // locals
  .fill(0x51, 0x28, 0x3f) // loads and stores
  .fill(0x06, 0x41, 0x42) // i32.const
  .fill(0x07, 0x42, 0x43) // i64.const
  .fill(0x01, 0xfc, 0xfe); // prefixes

/**
 * The lanes that are `awaited` once `byte` has passed. It need not parse rightly: a byte's lane depends only on the
 * bytes before it, so joining always undoes splitting.
 */
export const advance = (awaited: number, byte: number): number =>
  awaited ? awaited >> (byte < 128 ? 4 : 0) : (OPERANDS[byte] as number);

export const laneOf = (awaited: number): number => awaited && (awaited & 15) - 1;

/** A character is a byte with its low bits turned this far, so that few need an escape. A bundler writes 0 as `\x00`. */
export const TURN = 46;

export const turn = (byte: number, by: number): number => (byte & 128) | ((byte + by) & 127);

/** The module. After the lanes comes what follows the code. */
export function join(texts: readonly string[]): Uint8Array<ArrayBuffer> {
  const all = texts.join("");
  const cursors = texts.map((_, lane) =>
    texts.slice(0, lane).reduce((start, text) => start + text.length, 0),
  );
  const [bytes, endOfCode] = [new Uint8Array(all.length), cursors[LANES] as number];
  for (let at = 0, awaited = 0; at < all.length; at++) {
    const from = at < endOfCode ? (cursors[laneOf(awaited)] as number)++ : at;
    bytes[at] = turn(all.charCodeAt(from), -TURN);
    awaited = advance(awaited, bytes[at] as number);
  }
  return bytes;
}
