import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { compress } from "plz-codec";
import { build, createServer } from "vite";
import { serve, tryFile, withPage } from "../browser.js";
import { log } from "./samples.js";

const here = fileURLToPath(new URL("..", import.meta.url));

function assertSmall(decoder) {
  const { length } = gzipSync(decoder, { level: 9 });
  assert(length <= 70_000, `the decoder has ${length} bytes gzipped`);
}

test("the page compares with gzip, and sends nothing", async () => {
  const [{ url, sent }, content] = [await serve(here), log(50_000)];
  await withPage(`${url}/example/index.html`, async (page) => {
    const loaded = sent.length;
    const [ours, packing, unpacking, theirs] = await tryFile(page, "<b>a.log", content);
    assert(ours === compress(content).length && theirs > ours && packing > 0 && unpacking > 0);
    await page.evaluate(() => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([], "empty"));
      dispatchEvent(new DragEvent("drop", { dataTransfer }));
    });
    await page.getByText("empty: 0 bytes").waitFor();
    assert.equal(sent.length, loaded);
  });
});

const APP = {
  "package.json": '{ "type": "module" }',
  "index.html": '<script type="module" src="main.js"></script>',
  "main.js": `
    import { open, PlzCompressionStream } from "plz-codec";
    const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
    const content = new Blob(["a rose is ".repeat(99999)]);
    const packed = await new Response(content.stream().pipeThrough(new PlzCompressionStream())).blob();
    const word = new TextDecoder().decode(await (await open(packed)).read(500002, 4));
    worker.onmessage = ({ data }) => document.body.append(word + " of " + data);
    worker.postMessage(packed);`,
  "worker.js": `
    import { PlzDecompressionStream } from "plz-codec/decode";
    onmessage = async ({ data }) =>
      postMessage((await new Response(data.stream().pipeThrough(new PlzDecompressionStream())).text()).length);`,
};

test("the tarball works through Vite, also in a worker", async (context) => {
  const root = mkdtempSync(join(tmpdir(), "plz-"));
  context.after(() => rmSync(root, { recursive: true }));
  for (const [name, text] of Object.entries(APP)) {
    writeFileSync(join(root, name), text);
  }
  const { version } = JSON.parse(readFileSync(join(here, "package.json")));
  execFileSync(
    "npm",
    ["install", "--offline", "--no-audit", join(here, `plz-codec-${version}.tgz`)],
    { cwd: root },
  );
  const succeeds = (page) => page.getByText("rose of 999990").waitFor();

  await build({ root, logLevel: "error" });
  await withPage(`${(await serve(join(root, "dist"))).url}/index.html`, succeeds);
  const assets = join(root, "dist", "assets");
  const worker = readdirSync(assets).find((name) => name.startsWith("worker"));
  assertSmall(readFileSync(join(assets, worker)));
  const server = await createServer({ root, logLevel: "error", server: { host: "127.0.0.1" } });
  context.after(() => server.close());
  await withPage((await server.listen()).resolvedUrls.local[0], succeeds);
});

test("the decoder's download has at most 70 KB", () => {
  const names = ["decode", "decoder-module", "decoding", "engine", "lanes", "stream"];
  const all = Buffer.concat(names.map((name) => readFileSync(join(here, "dist", `${name}.js`))));
  assertSmall(all);
});
