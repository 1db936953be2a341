import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import * as full from "plz-codec";
import * as small from "plz-codec/decode";
import { collect, inChunks, log, MIB, noise } from "./samples.js";

const { compress, decompress, PlzCompressionStream, PlzError } = full;
const inCheckout = (path) => new URL(`../../../${path}`, import.meta.url);
const golden = (name) => readFileSync(inCheckout(`tests/golden/${name}`));
const command = (flags, input) =>
  execFileSync(process.env.PLZ ?? inCheckout("target/debug/plz").pathname, flags, {
    input,
    maxBuffer: 1e9,
  });

const content = Buffer.concat([
  log(30_000),
  noise(100_000),
  readFileSync(process.execPath).subarray(20 * MIB, 21 * MIB),
]);

test("it writes the bytes that the command does", () => {
  for (const level of [-1, 1, 3, 6, 13, 19]) {
    const packed = compress(content, { level, segmentSize: MIB });
    assert(command([`--level=${level}`, "--segment-size=1M"], content).equals(packed), `${level}`);
    assert(content.equals(decompress(packed)) && content.equals(small.decompress(packed)));
  }
  const packed = compress(content, { checksum: false, rsyncable: true });
  assert(command(["--no-check", "--rsyncable"], content).equals(packed));
});

test("any view or buffer is taken as its bytes, and nothing else is", () => {
  const numbers = new Uint32Array([1, 2, 3, 4]);
  assert.deepEqual(
    new Uint32Array(decompress(compress(numbers.subarray(1, 3)).buffer).buffer),
    numbers.slice(1, 3),
  );
  assert.equal(decompress(compress(new ArrayBuffer(0))).length, 0);
  for (const wrong of ["text", 5, [1], undefined]) {
    assert.throws(() => compress(wrong), TypeError);
  }
  assert.throws(() => compress(numbers, { level: 23 }), /level/);
  assert.throws(() => compress(numbers, { level: 2 ** 32 + 3 }), RangeError);
  assert.throws(() => compress(numbers, { segmentSize: 5 }), /segment/);
  assert.throws(() => decompress(compress(numbers), { maxSize: NaN }), RangeError);
});

test("a dictionary holds for its own call only", () => {
  const [dictionary, message] = [noise(5000), noise(300)];
  const packed = compress(message, { dictionary });
  assert(packed.length < 40 && compress(message).length > 300);
  assert(message.equals(decompress(packed, { dictionary })));
  assert.throws(() => decompress(packed), /dictionary/);
  dictionary[0] ^= 1;
  assert.throws(() => decompress(packed, { dictionary }), /dictionary/);
});

test("a stream compresses to the same bytes, from chunks of any size", async () => {
  for (const size of [999, 3 * MIB]) {
    const stream = inChunks(content, size).pipeThrough(new PlzCompressionStream({ level: 1 }));
    assert((await collect(stream)).equals(compress(content, { level: 1 })));
  }
  assert.equal(
    decompress(await collect(inChunks([], 1).pipeThrough(new PlzCompressionStream()))).length,
    0,
  );
});

test("a writer may reuse its buffer, and must write bytes", async () => {
  const [stream, buffer] = [new PlzCompressionStream(), Buffer.from("one")];
  const [writer, packed] = [stream.writable.getWriter(), collect(stream.readable)];
  await writer.write(buffer);
  await writer.write(buffer.fill("two"));
  await writer.close();
  assert.equal(Buffer.from(decompress(await packed)).toString(), "onetwo");
  await assert.rejects(
    collect(ReadableStream.from(["text"]).pipeThrough(new PlzCompressionStream())),
    TypeError,
  );
});

for (const [entry, { decompress, PlzDecompressionStream }] of Object.entries({ full, small })) {
  const streamed = (file, size, options) =>
    collect(inChunks(file, size).pipeThrough(new PlzDecompressionStream(options)));

  test(`${entry}: the golden files decode as with the command, or fail`, async () => {
    const lines = golden("manifest.txt").toString().split("\n");
    const cases = lines.filter((line) => /^(in)?valid/.test(line) && !line.includes("references/"));
    assert(cases.length > 100);
    for (const [names, size] of cases.map((line) => line.split(" "))) {
      const [name, dictionary] = names.split("+");
      const [file, options] = [golden(name), { dictionary: dictionary && golden(dictionary) }];
      if (name.startsWith("invalid")) {
        assert.throws(() => decompress(file, options), PlzError, name);
        await assert.rejects(async () => streamed(file, 700, options), PlzError, name);
        continue;
      }
      const flags = dictionary ? ["-D", inCheckout(`tests/golden/${dictionary}`).pathname] : [];
      const wanted = command(["-d", ...flags], file);
      assert(wanted.length === Number(size) && wanted.equals(decompress(file, options)), name);
      assert(wanted.equals(await streamed(file, 700, options)), name);
    }
  });

  test(`${entry}: an error names its cause, and spoils no later call`, async () => {
    const packed = compress(content);
    const damaged = packed.with(packed.length - 999, packed.at(-999) ^ 1);
    for (const [file, cause, options] of [
      [damaged, /damaged|checksum/],
      [packed.subarray(0, 9999), /truncated/],
      [Buffer.from("\x1f\x8b\x08\0", "latin1"), /gzip/],
      [packed, /limit of 999 bytes/, { maxSize: 999 }],
    ]) {
      assert.throws(() => decompress(file, options), cause);
      await assert.rejects(streamed(file, 50_000, options), cause);
      assert(content.equals(decompress(packed, { maxSize: content.length })));
    }
  });

  test(`${entry}: a stream works only as far as it is read`, async () => {
    // Each chunk is 8 GiB of zeros.
    const [chunk, before] = [
      Buffer.concat(Array(1024).fill(compress(Buffer.alloc(8 * MIB)))),
      process.memoryUsage.rss(),
    ];
    let [pulls, reason] = [0, undefined];
    const cancelled = new Promise((resolve) => {
      reason = resolve;
    });
    const source = new ReadableStream({
      pull: (own) => own.enqueue(chunk, pulls++),
      cancel: reason,
    });
    const reader = source.pipeThrough(new PlzDecompressionStream()).getReader();
    for (let read = 0; read < 20 * MIB; ) {
      read += (await reader.read()).value.length;
    }
    assert(pulls <= 4 && process.memoryUsage.rss() < before + 200 * MIB);
    await reader.cancel("enough");
    assert.equal(await cancelled, "enough");
  });
}

test("the manual's example runs", () => {
  const [, code] = readFileSync(inCheckout("docs/javascript.md"), "utf8").match(/```js\n(.*?)```/s);
  const printed = execFileSync(process.execPath, ["--input-type=module"], {
    input: code,
    cwd: inCheckout("bindings/js"),
  });
  assert.equal(printed.toString(), "10000\nrose\n");
});
