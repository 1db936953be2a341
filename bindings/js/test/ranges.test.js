import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { compress, open, PlzError } from "plz-codec";
import { serve } from "../browser.js";
import { MIB, noise } from "./samples.js";

const folder = mkdtempSync(join(tmpdir(), "plz-"));
after(() => rmSync(folder, { recursive: true }));
const { url, sent } = await serve(folder);
const content = Buffer.from(noise(6 * MIB).toString("hex"));
const packed = compress(content, { level: 1, segmentSize: MIB });

test("a URL takes two requests, and then one for each segment", async () => {
  writeFileSync(join(folder, "a.plz"), Buffer.concat([packed, compress(Buffer.from("end"))]));
  const file = await open(`${url}/a.plz`);
  assert(file.size === content.length + 3 && sent.splice(0).length === 2);
  assert(content.subarray(MIB + 5, 4 * MIB).equals(await file.read(MIB + 5, 3 * MIB - 5)));
  assert(sent.length === 3 && Math.max(...sent) < MIB, `${sent}`);
  assert.equal(Buffer.from(await file.read(content.length)).toString(), "end");
  assert.equal((await file.read(2 ** 40, 5)).length, 0);
  await assert.rejects(file.read(-1), RangeError);
  file.close();
  await assert.rejects(file.read(0, 1), /closed/);
});

test("a server without ranges works, and a missing file says so", async () => {
  writeFileSync(join(folder, "b.plz"), packed);
  const file = await open(new URL(`${url}/b.plz?whole`));
  assert(content.subarray(99, 199).equals(await file.read(99, 100)));
  await assert.rejects(open(`${url}/none.plz`), /404/);
});

test("reads of a Blob may overlap, and damage fails only its own", async () => {
  const file = await open(new Blob([packed.with(1000, packed[1000] ^ 1)]));
  const offsets = [9 * MIB, 0, 2 * MIB - 50, 5 * MIB];
  const results = await Promise.allSettled(offsets.map((offset) => file.read(offset, 100)));
  for (const [n, offset] of offsets.entries()) {
    assert(
      offset
        ? content.subarray(offset, offset + 100).equals(results[n].value)
        : results[n].reason instanceof PlzError,
    );
  }
  await assert.rejects(open(new Blob(["text"])), /not a plz file/);
});

test("many small frames open, with their dictionary", async () => {
  const [dictionary, part] = [Buffer.from("any bytes will do"), noise(50_000)];
  const file = await open(new Blob(Array(1000).fill(compress(part, { dictionary }))), {
    dictionary,
  });
  assert(file.size === 50_000_000 && part.equals(await file.read(45_000_000, 50_000)));
});
