import { type Bytes, bytesOf, type Codec } from "./engine.js";

/**
 * The two ends of a codec. A `TransformStream` would have to give all the output for a chunk at once,
 * and a small chunk can hold gigabytes. This one works only as far as its output is read.
 */
export class CodecStream {
  readonly readable: ReadableStream<Uint8Array<ArrayBuffer>>;
  readonly writable: WritableStream<Bytes>;

  /** `start` sets the codec up. `check` sees the size of the output so far, and may throw. */
  protected constructor(codec: Codec, start: () => void, check?: (size: number) => void) {
    try {
      start();
    } catch (error) {
      codec.free();
      throw error;
    }
    // The writer may reuse its buffer as soon as the write is done.
    const inlet = new TransformStream<Bytes, Uint8Array>({
      transform: (chunk, controller) => controller.enqueue(bytesOf(chunk).slice()),
    });
    const reader = inlet.readable.getReader();
    let pieces: Iterator<Uint8Array> = [].values();
    let [isEnded, size] = [false, 0];

    const next = async () => {
      for (;;) {
        const piece = pieces.next();
        if (!piece.done) {
          size += piece.value.length;
          check?.(size);
          return piece.value.slice();
        } else if (isEnded) {
          return undefined;
        }
        const chunk = await reader.read();
        [isEnded, pieces] = [chunk.done, chunk.done ? codec.run(true) : codec.feed(chunk.value)];
      }
    };
    const cancel = async (reason: unknown) => {
      codec.free();
      // It fails if the writer has aborted, which the caller knows.
      await reader.cancel(reason).catch(() => {});
    };
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array<ArrayBuffer>>) => {
      try {
        const piece = await next();
        if (piece) {
          return controller.enqueue(piece);
        }
        codec.free();
        controller.close();
      } catch (error) {
        await cancel(error);
        throw error;
      }
    };
    this.writable = inlet.writable;
    this.readable = new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
  }
}
