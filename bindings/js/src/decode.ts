// The entry that only decodes.

import lanes from "./decoder-module.js";
import { DecodingStream, type DecompressOptions, decompressWith } from "./decoding.js";
import { type Bytes, Engine } from "./engine.js";

export { type Bytes, PlzError } from "./engine.js";
export type { DecompressOptions };

const engine = new Engine(lanes);

/** The content of all the frames in `data`. */
export function decompress(data: Bytes, options: DecompressOptions = {}): Uint8Array<ArrayBuffer> {
  return decompressWith(engine, data, options);
}

/** Like the platform's `DecompressionStream`. */
export class PlzDecompressionStream extends DecodingStream {
  constructor(options: DecompressOptions = {}) {
    super(engine, options);
  }
}
