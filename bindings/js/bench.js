// Times decoding against zstd in WebAssembly, and against Chromium's gzip. Prints a Markdown table.
//
//   node bench.js FILE...

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import * as zstd from "@bokuweb/zstd-wasm";
import { compress, decompress } from "plz-codec";
import * as small from "plz-codec/decode";
import { serve, tryFile, withPage } from "./browser.js";

const ROUNDS = 41;

/** @type {(values: number[]) => number} */
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN;

/**
 * The size, and the speed of each entry.
 * @param {Buffer} content
 */
function againstZstd(content) {
  // zstd-wasm writes no checksum.
  const [ours, theirs] = [compress(content, { checksum: false }), zstd.compress(content, 3)];
  const contenders = [
    () => zstd.decompress(theirs),
    () => decompress(ours),
    () => small.decompress(ours),
  ];
  const rounds = Array.from({ length: ROUNDS }, () =>
    contenders.map((decode) => {
      const started = performance.now();
      const decoded = decode();
      const time = performance.now() - started;
      assert(content.equals(decoded));
      return time;
    }),
  );
  const speeds = [1, 2].map((own) =>
    median(rounds.map((times) => Number(times[0]) / Number(times[own]))),
  );
  return [ours.length / theirs.length, ...speeds];
}

await zstd.init();
const { url } = await serve(fileURLToPath(new URL(".", import.meta.url)));
console.log(
  "| File | Size against zstd | Decoding | With `/decode` | Size against gzip | Compression | Decoding |",
);
console.log(`${"| --- ".repeat(7)}|`);
for (const path of process.argv.slice(2)) {
  const [name, content] = [basename(path), readFileSync(path)];
  const ratios = againstZstd(content);
  const cells = await withPage(`${url}/example/index.html`, (page) => tryFile(page, name, content));
  ratios.push(...cells.slice(0, 3).map((own, column) => own / Number(cells[3 + column])));
  console.log(`| \`${name}\` | ${ratios.map((ratio) => ratio.toFixed(2)).join(" | ")} |`);
}
