import assert from "node:assert/strict";
import test from "node:test";
import { decompressWith } from "../dist/decoding.js";
import { bytesOf, Engine } from "../dist/engine.js";
import module from "../dist/full-module.js";
import { compress } from "../dist/index.js";

test("nothing runs on an instance that an exception has passed through", () => {
  const engine = new Engine(module);
  const content = Buffer.from("a rose is ".repeat(999));
  const packed = compress(content);
  const [victim, neighbour] = [engine.create(), engine.create()];
  assert(content.equals(decompressWith(engine, packed, {})));
  const fail = () => assert.fail("from within");
  assert.throws(() => victim.call("start_seeking", [packed.length], fail), /from within/);
  assert.throws(() => neighbour.call("start_decoding"), /start this one again/);
  victim.free();
  assert(content.equals(decompressWith(engine, packed, {})));
});

test("a view of a buffer keeps its length when the buffer grows", () => {
  const buffer = new SharedArrayBuffer(8, { maxByteLength: 64 });
  const bytes = bytesOf(buffer);
  buffer.grow(64);
  assert.equal(bytes.length, 8);
});
