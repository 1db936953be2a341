import { createCipheriv } from "node:crypto";

export const MIB = 1 << 20;

export const noise = (length) =>
  createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(length));

export const log = (lines) =>
  Buffer.from(
    Array.from(
      { length: lines },
      (_, n) => `${1.7e9 + 3 * n} GET /item/${(n * n) % 977} ${n % 13 ? 200 : 404}\n`,
    ).join(""),
  );

export const collect = async (stream) => Buffer.from(await new Response(stream).arrayBuffer());

export const inChunks = (bytes, size) =>
  ReadableStream.from(
    Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) =>
      bytes.subarray(n * size, (n + 1) * size),
    ),
  );
