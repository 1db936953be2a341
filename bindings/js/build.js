// Builds `dist/`: the two WebAssembly modules as text, and the TypeScript as JavaScript.

import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { resolve } from "node:path";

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
mkdirSync("dist");
for (const [name, profile, forCargo, forBinaryen] of /** @type {const} */ ([
  // The linker optimises once more, and so drops the messages of panics, which only trap.
  [
    "decoder",
    "small",
    ["--", "-Clinker-plugin-lto"],
    ["--one-caller-inline-max-function-size=10", "-Oz", "-Oz"],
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
    ...forBinaryen,
    "--strip-producers",
    linked,
    "-o",
    module,
  );
  const text = readFileSync(module, "latin1")
    .replace(/[\\"]/g, "\\$&")
    .replaceAll("\n", "\\n")
    .replaceAll("\r", "\\r");
  writeFileSync(`dist/${name}-module.js`, `export default "${text}";\n`);
}
run("node", "node_modules/typescript/bin/tsc", "--project", "src");
for (const licence of ["LICENSE-APACHE", "LICENSE-MIT"]) {
  copyFileSync(`../../${licence}`, `dist/${licence}`);
}
