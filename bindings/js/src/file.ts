// Reading ranges. WebAssembly cannot wait, so a call that lacks bytes is made again once they have been fetched.

import { setDictionary } from "./decoding.js";
import { type Bytes, type Codec, checkSize, PlzError, type Supplier } from "./engine.js";
import type { Source } from "./source.js";

/** One call may need this much of a file, which only many small frames in a row come near. */
const MOST_HELD = 1 << 30;

async function withBytes(source: Source, call: (supplier: Supplier) => number): Promise<number> {
  const pieces: { start: number; bytes: Uint8Array }[] = [];
  for (let held = 0; ; ) {
    let missing: [number, number] | undefined;
    const supplier: Supplier = (offset, to) => {
      for (let [at, end] = [offset, offset + to.length]; at < end; ) {
        const piece = pieces.find(({ start, bytes }) => start <= at && at < start + bytes.length);
        if (!piece) {
          missing = [at, end];
          return false;
        }
        const part = piece.bytes.subarray(at - piece.start, end - piece.start);
        to.set(part, at - offset);
        at += part.length;
      }
      return true;
    };
    try {
      return call(supplier);
    } catch (error) {
      if (!missing || !(error instanceof PlzError)) {
        throw error;
      }
    }
    // A walk over the whole file starts again each time, so its steps grow.
    const [start, wanted] = missing;
    const end = Math.min(source.size, Math.max(wanted, pieces.length > 4 ? start + held : 0));
    held += end - start;
    if (held > MOST_HELD) {
      throw new PlzError("over 1 GiB of the file has no index; compress it again as one frame");
    }
    const bytes = new Uint8Array(await source.get(start, end));
    if (bytes.length !== end - start) {
      throw new PlzError("the file has changed since it was opened");
    }
    pieces.push({ start, bytes });
  }
}

/** A plz file that is open for reading. */
export class PlzFile {
  /** The size of the content. */
  readonly size: number;
  readonly #codec: Codec;
  readonly #source: Source;
  /** Reads take turns. */
  #latest: Promise<unknown> = Promise.resolve();

  private constructor(codec: Codec, source: Source, size: number) {
    this.#codec = codec;
    this.#source = source;
    this.size = size;
  }

  /** @internal */
  static async open(codec: Codec, source: Source, dictionary?: Bytes): Promise<PlzFile> {
    try {
      const size = await withBytes(source, (supplier) => {
        setDictionary(codec, dictionary);
        return codec.call("start_seeking", [source.size], supplier);
      });
      return new PlzFile(codec, source, size);
    } catch (error) {
      codec.free();
      throw error;
    }
  }

  /** The content from `offset` on. It has less than `length` only where the content ends. */
  read(offset: number, length = Infinity): Promise<Uint8Array<ArrayBuffer>> {
    const result = this.#latest.then(() => this.#read(offset, length));
    this.#latest = result.catch(() => {});
    return result;
  }

  async #read(offset: number, length: number): Promise<Uint8Array<ArrayBuffer>> {
    const rest = Math.max(0, this.size - checkSize("offset", offset));
    const content = new Uint8Array(Math.min(rest, checkSize("length", length)));
    for (let filled = 0; filled < content.length; ) {
      filled += await withBytes(this.#source, (supplier) => {
        const ready = this.#codec.call("read_at", [offset + filled], supplier);
        const piece = this.#codec.output(Math.min(ready, content.length - filled));
        content.set(piece, filled);
        return piece.length;
      });
    }
    return content;
  }

  /** Frees its memory now, instead of when it is collected. */
  close(): void {
    this.#codec.free();
  }
}
