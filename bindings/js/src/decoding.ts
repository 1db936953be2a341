// Decompression, for the engine of either entry.

import { type Bytes, bytesOf, type Codec, checkSize, type Engine, PlzError } from "./engine.js";
import { CodecStream } from "./stream.js";

export interface DecompressOptions {
  /** The one that the data was compressed with. */
  dictionary?: Bytes | undefined;
  /** Refuses more content than this many bytes. Set it for data that you do not trust. */
  maxSize?: number | undefined;
}

export function setDictionary(codec: Codec, dictionary: Bytes = new Uint8Array()): void {
  codec.setInput(bytesOf(dictionary));
}

function start(codec: Codec, { dictionary }: DecompressOptions): void {
  setDictionary(codec, dictionary);
  codec.call("start_decoding");
}

function limiter({ maxSize = Infinity }: DecompressOptions): (size: number) => void {
  checkSize("maxSize", maxSize);
  return (size) => {
    if (size > maxSize) {
      throw new PlzError(`the content has more than the limit of ${maxSize} bytes`);
    }
  };
}

export function decompressWith(
  engine: Engine,
  data: Bytes,
  options: DecompressOptions,
): Uint8Array<ArrayBuffer> {
  const [bytes, check] = [bytesOf(data), limiter(options)];
  return engine.reuse("decoding", (codec) => {
    start(codec, options);
    codec.setInput(bytes);
    const size = codec.call("content_size");
    check(size);
    const content = new Uint8Array(size);
    let filled = 0;
    for (const piece of codec.run(true)) {
      content.set(piece, filled);
      filled += piece.length;
    }
    return content;
  });
}

export class DecodingStream extends CodecStream {
  protected constructor(engine: Engine, options: DecompressOptions) {
    const [check, codec] = [limiter(options), engine.create()];
    super(codec, () => start(codec, options), check);
  }
}
