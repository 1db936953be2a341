// Builds `dist/`: the two WebAssembly modules as text, and the TypeScript as JavaScript.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { resolve } from "node:path";
import { minifySync } from "vite";

const TARGET = "wasm32-unknown-unknown";
const built = resolve(process.env.CARGO_TARGET_DIR ?? "../../target", "js");
const cargoHome = process.env.CARGO_HOME ?? resolve(homedir(), ".cargo");
const flags = [
  "-Ctarget-feature=+simd128",
  `--remap-path-prefix=${resolve("../..")}=`,
  `--remap-path-prefix=${cargoHome}=`,
];
const env = {
  ...process.env,
  CARGO_TARGET_DIR: built,
  CARGO_ENCODED_RUSTFLAGS: flags.join("\x1f"),
};

/** @type {(program: string, ...words: string[]) => void} */
const run = (program, ...words) =>
  void execFileSync(program, words, { env, stdio: ["ignore", 2, 2] });

rmSync("dist", { recursive: true, force: true });
run("node", "node_modules/typescript/bin/tsc", "--project", "src");
for (const name of readdirSync("dist").filter((name) => name.endsWith(".js"))) {
  const path = resolve("dist", name);
  const { code, errors } = minifySync(name, readFileSync(path, "utf8"), { module: true });
  assert.deepEqual(errors, []);
  writeFileSync(path, code);
}
/** @type {typeof import("./src/lanes.js")} */
const { advance, LANES, laneOf, TURN, turn } = await import(
  new URL("dist/lanes.js", import.meta.url).href
);

/**
 * Where the code section ends.
 * @param {Buffer} module
 */
function endOfCode(module) {
  for (let at = 8; ; ) {
    const isCode = module.readUInt8(at++) === 10;
    let size = 0;
    for (let shift = 0, byte = 128; byte >= 128; shift += 7) {
      byte = module.readUInt8(at++);
      size |= (byte & 127) << shift;
    }
    at += size;
    if (isCode) {
      return at;
    }
  }
}

/**
 * The source of what `join` takes.
 * @param {Buffer} module
 */
function split(module) {
  const [lanes, end] = [Array(LANES + 1).fill(""), endOfCode(module)];
  let awaited = 0;
  for (const [at, byte] of module.entries()) {
    lanes[at < end ? laneOf(awaited) : LANES] += String.fromCharCode(turn(byte, TURN));
    awaited = advance(awaited, byte);
  }
  const quote = (/** @type {string} */ text) =>
    `\`${text.replace(/[\\`]|\$(?=\{)/g, "\\$&").replaceAll("\r", "\\r")}\``;
  return `export default [${lanes.map(quote)}];\n`;
}

for (const [name, profile, forCargo, forBinaryen] of /** @type {const} */ ([
  // The linker optimises once more, and so drops the messages of panics, which only trap.
  [
    "decoder",
    "small",
    ["--", "-Clinker-plugin-lto"],
    ["--one-caller-inline-max-function-size=10", "-Oz", "--flatten", "--rereloop", "-Oz", "-Oz"],
  ],
  ["full", "release", ["--features=full"], ["-O1"]],
])) {
  const [linked, module] = [
    resolve(built, TARGET, profile, "plz_wasm.wasm"),
    resolve(built, `${name}.wasm`),
  ];
  run(
    "cargo",
    "rustc",
    "-q",
    "--locked",
    `--target=${TARGET}`,
    `--profile=${profile}`,
    ...forCargo,
  );
  run(
    "node",
    "node_modules/binaryen/bin/wasm-opt",
    // The lowest addresses are the far end of the stack.
    "--low-memory-unused",
    ...forBinaryen,
    "--strip-producers",
    "--strip-target-features",
    linked,
    "-o",
    module,
  );
  writeFileSync(`dist/${name}-module.js`, split(readFileSync(module)));
}
for (const licence of ["LICENSE-APACHE", "LICENSE-MIT"]) {
  copyFileSync(`../../${licence}`, `dist/${licence}`);
}
