// Runs the golden files on wasm32, and checks that it writes the same bytes as the native command.
//
//   node tests/wasm/golden.mjs MODULE.wasm PLZ

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

const [module, plz] = process.argv.slice(2);
const golden = (name) => readFileSync(new URL(`../golden/${name}`, import.meta.url));

// It is given no imports, so it can need nothing of its host.
const { exports } = (await WebAssembly.instantiate(readFileSync(module), {})).instance;

function call(name, input, ...rest) {
  const view = (len) => {
    const address = exports.buffer(len) >>> 0;
    return new Uint8Array(exports.memory.buffer, address, len);
  };
  view(input.length).set(input);
  return Buffer.from(view(exports[name](...rest)));
}

const lines = golden("manifest.txt").toString().split("\n").filter((line) => /^(in)?valid/.test(line));
assert(lines.length > 100);
for (const line of lines) {
  const [name, ...expected] = line.split(" ");
  const [file, dictionary, reference] = ["", "dictionaries/", "references/"].map((start) => {
    const path = name.split("+").find((path) => path.startsWith(start));
    return path && golden(path);
  });
  const files = Buffer.concat([file, dictionary, reference].filter(Boolean));
  const outcomes = call("outcomes", files, file.length, dictionary?.length ?? 0, reference ? 1 : 0);
  for (const outcome of outcomes.toString().split("\n")) {
    assert.equal(outcome, expected.join(" "), name);
  }
}

const program = readFileSync(module).subarray(0, 200_000);
const input = Buffer.concat([golden("manifest.txt"), program]);
for (const level of [1, 3, 6, 12, 14, 19]) {
  const native = execFileSync(plz, [`--level=${level}`, "--segment-size=64k"], { input });
  assert(call("compress", input, level).equals(native), `level ${level}`);
}
console.log(`wasm32: ${lines.length} golden files pass, and the output is that of the command`);
