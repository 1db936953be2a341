// The entry that has everything.

import {
  DecodingStream,
  type DecompressOptions,
  decompressWith,
  setDictionary,
} from "./decoding.js";
import { type Bytes, bytesOf, type Codec, Engine } from "./engine.js";
import { PlzFile } from "./file.js";
import lanes from "./full-module.js";
import { sourceOf } from "./source.js";
import { CodecStream } from "./stream.js";

export { type Bytes, PlzError } from "./engine.js";
export type { DecompressOptions, PlzFile };

export interface CompressOptions {
  /** From -1000, the fastest, to 22, the smallest. The default is 3. */
  level?: number | undefined;
  /** One from `plz train`, or any bytes that resemble the content. */
  dictionary?: Bytes | undefined;
  /** True by default. */
  checksum?: boolean | undefined;
  /** From 64 KiB to 32 MiB. Less makes ranges cheaper and decoders smaller, and more compresses better. */
  segmentSize?: number | undefined;
  /** Keeps most of the output the same after a small change of the input. */
  rsyncable?: boolean | undefined;
}

export interface OpenOptions {
  /** The one that the file was compressed with. */
  dictionary?: Bytes | undefined;
  /** For each request to a URL, such as its `headers` or a `signal`. */
  request?: RequestInit | undefined;
}

const engine = new Engine(lanes);

function startEncoding(codec: Codec, options: CompressOptions): void {
  const { level = 3, segmentSize = 0, checksum = true, rsyncable = false } = options;
  for (const [name, value] of Object.entries({ level, segmentSize })) {
    if (value !== (value | 0)) {
      throw new RangeError(`${name} must be a whole number in its range`);
    }
  }
  setDictionary(codec, options.dictionary);
  codec.call("start_encoding", [level, segmentSize, checksum ? 1 : 0, rsyncable ? 1 : 0]);
}

/** One frame, with the same bytes as from the command. */
export function compress(data: Bytes, options: CompressOptions = {}): Uint8Array<ArrayBuffer> {
  const [bytes, pieces] = [bytesOf(data), [] as Uint8Array[]];
  engine.reuse("encoding", (codec) => {
    startEncoding(codec, options);
    for (const part of [codec.feed(bytes), codec.run(true)]) {
      for (const piece of part) {
        pieces.push(piece.slice());
      }
    }
  });
  const frame = new Uint8Array(pieces.reduce((sum, piece) => sum + piece.length, 0));
  let filled = 0;
  for (const piece of pieces) {
    frame.set(piece, filled);
    filled += piece.length;
  }
  return frame;
}

/** The content of all the frames in `data`. */
export function decompress(data: Bytes, options: DecompressOptions = {}): Uint8Array<ArrayBuffer> {
  return decompressWith(engine, data, options);
}

/** Like the platform's `CompressionStream`. */
export class PlzCompressionStream extends CodecStream {
  constructor(options: CompressOptions = {}) {
    const codec = engine.create();
    super(codec, () => startEncoding(codec, options));
  }
}

/** Like the platform's `DecompressionStream`. */
export class PlzDecompressionStream extends DecodingStream {
  constructor(options: DecompressOptions = {}) {
    super(engine, options);
  }
}

/** Opens a plz file to read parts of its content. A URL takes two requests, and then one for each segment. */
export async function open(file: Blob | URL | string, options: OpenOptions = {}): Promise<PlzFile> {
  const source = await sourceOf(file, options.request ?? {});
  return PlzFile.open(engine.create(), source, options.dictionary);
}
