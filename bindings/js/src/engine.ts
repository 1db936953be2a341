// The calls of `wasm/lib.rs`, with their errors thrown.

import { join } from "./lanes.js";

/** Damaged data, a missing or wrong dictionary, a bad option, or a limit that has been passed. */
export class PlzError extends Error {
  override name = "PlzError";
}

export type Bytes = ArrayBufferLike | ArrayBufferView;

export function bytesOf(data: Bytes): Uint8Array {
  if (ArrayBuffer.isView(data)) {
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  }
  // `instanceof` would refuse a buffer from another frame.
  if (!/ArrayBuffer]$/.test(Object.prototype.toString.call(data))) {
    throw new TypeError("the data must be an ArrayBuffer or a view of one, such as a Uint8Array");
  }
  return new Uint8Array(data, 0, data.byteLength);
}

export function checkSize(name: string, value: number): number {
  if (value !== Infinity && !(Number.isSafeInteger(value) && value >= 0)) {
    throw new RangeError(`${name} must be a whole number of bytes`);
  }
  return value;
}

type Call =
  | "input"
  | "start_decoding"
  | "start_encoding"
  | "start_seeking"
  | "content_size"
  | "step"
  | "read_at";

type Export = Call | "create" | "destroy" | "output";

type Exports = Record<Export, (...values: number[]) => number> & { memory: WebAssembly.Memory };

/** An instance's memory never shrinks, so one that has grown beyond this gets no new work. */
const LARGEST_KEPT = 256 << 20;

/** An input has at most this many bytes, since the memory has 32-bit addresses. */
const LARGEST_INPUT = 2 ** 31 - 1;

/** Fills `to` from `offset` in the file that is being sought in, and says whether it could. */
export type Supplier = (offset: number, to: Uint8Array) => boolean;

class Instance {
  readonly exports: Exports;
  /** That of the call that is running. */
  supplier: Supplier | undefined;
  /** The codecs that calls of `compress` and `decompress` reuse. */
  readonly kept = new Map<string, Codec>();
  /** A call that ends in an exception, as when the stack or the memory is full, leaves the heap in disorder. */
  isBroken = false;

  constructor(module: WebAssembly.Module) {
    const read = (offset: number, to: number, length: number) =>
      this.supplier?.(offset, this.view(to, length));
    this.exports = new WebAssembly.Instance(module, { host: { read } }).exports as Exports;
  }

  call(name: Export, ...values: number[]): number {
    if (this.isBroken) {
      throw new PlzError("another call has run out of memory or stack; start this one again");
    }
    this.isBroken = true;
    const result = this.exports[name](...values);
    this.isBroken = false;
    return result;
  }

  destroy(address: number): void {
    if (!this.isBroken) {
      this.call("destroy", address);
    }
  }

  view(address: number, length: number): Uint8Array {
    return new Uint8Array(this.exports.memory.buffer, address >>> 0, length);
  }
}

/** Frees the codec of a stream or a file that has been dropped unfinished. */
const abandoned = new FinalizationRegistry((free: () => void) => free());

export class Codec {
  readonly #instance: Instance;
  #address: number;

  constructor(instance: Instance) {
    this.#instance = instance;
    this.#address = instance.call("create");
    abandoned.register(this, instance.destroy.bind(instance, this.#address), this);
  }

  call(name: Call, values: number[] = [], supplier?: Supplier): number {
    if (!this.#address) {
      throw new TypeError("it has been closed");
    }
    this.#instance.supplier = supplier;
    const result = this.#instance.call(name, this.#address, ...values);
    this.#instance.supplier = undefined;
    if (result < 0) {
      throw new PlzError(new TextDecoder().decode(this.output(-result)));
    }
    return result;
  }

  setInput(bytes: Uint8Array): void {
    if (bytes.length > LARGEST_INPUT) {
      throw new PlzError("the input has 2 GiB or more; use a stream");
    }
    this.#instance.view(this.call("input", [bytes.length]), bytes.length).set(bytes);
  }

  /** It is valid only until the next call of any codec. */
  output(length: number): Uint8Array {
    return this.#instance.view(this.#instance.call("output", this.#address), length);
  }

  /** The output for the input that has been set, as views that must be copied at once. */
  *run(isLast: boolean): Generator<Uint8Array> {
    for (let length = 1; length > 0; ) {
      length = this.call("step", [+isLast]);
      if (length > 0) {
        yield this.output(length);
      }
    }
  }

  /** The same for `bytes`, which go in a piece at a time. */
  *feed(bytes: Uint8Array): Generator<Uint8Array> {
    const piece = 1 << 20;
    for (let at = 0; at < bytes.length; at += piece) {
      this.setInput(bytes.subarray(at, at + piece));
      yield* this.run(false);
    }
  }

  free(): void {
    if (abandoned.unregister(this)) {
      this.#instance.destroy(this.#address);
      this.#address = 0;
    }
  }
}

export class Engine {
  readonly #module: WebAssembly.Module;
  #instance: Instance | undefined;

  /** As text, the module needs no fetch and no help from a bundler. */
  constructor(lanes: readonly string[]) {
    this.#module = new WebAssembly.Module(join(lanes));
  }

  /** A new codec, which the caller frees. */
  create(): Codec {
    const codec = new Codec(this.#current());
    this.#retireIfLarge();
    return codec;
  }

  /** Runs `work` on the codec that is kept for this purpose. */
  reuse<T>(purpose: string, work: (codec: Codec) => T): T {
    const instance = this.#current();
    const codec = instance.kept.get(purpose) ?? new Codec(instance);
    instance.kept.set(purpose, codec);
    try {
      return work(codec);
    } finally {
      this.#retireIfLarge();
    }
  }

  #current(): Instance {
    if (!this.#instance || this.#instance.isBroken) {
      this.#instance = new Instance(this.#module);
    }
    return this.#instance;
  }

  #retireIfLarge(): void {
    if (this.#instance && this.#instance.exports.memory.buffer.byteLength > LARGEST_KEPT) {
      for (const codec of this.#instance.kept.values()) {
        codec.free();
      }
      this.#instance = undefined;
    }
  }
}
