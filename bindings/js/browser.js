// A web server on loopback and headless Chromium, for the tests and the benchmark.

import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname, join } from "node:path";
import { chromium } from "playwright-core";

/** @type {Record<string, string>} */
const TYPES = { ".html": "text/html", ".js": "text/javascript" };

/**
 * Serves `folder`, with ranges, and notes the bytes of each answer.
 * @param {string} folder
 */
export async function serve(folder) {
  /** @type {number[]} */
  const sent = [];
  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url ?? "", "http://localhost");
    const file = await readFile(join(folder, pathname)).catch(() => undefined);
    const range = !searchParams.has("whole") && request.headers.range?.match(/(\d+)-(\d+)/);
    if (!file) {
      return void response.writeHead(404).end();
    }
    const body = range ? file.subarray(Number(range[1]), Number(range[2]) + 1) : file;
    sent.push(body.length);
    response.writeHead(range ? 206 : 200, {
      "Content-Type": TYPES[extname(pathname)] ?? "application/octet-stream",
      ...(range && { "Content-Range": `bytes ${range[0]}/${file.length}` }),
    });
    response.end(body);
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  return { url: `http://127.0.0.1:${port}`, sent };
}

/**
 * @template T
 * @param {string} url
 * @param {(page: import("playwright-core").Page) => Promise<T>} work
 */
export async function withPage(url, work) {
  const executablePath =
    process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath, args: ["--disable-quic"] });
  try {
    const page = await browser.newPage();
    await page.goto(url);
    return await work(page);
  } finally {
    await browser.close();
  }
}

/**
 * Gives a file to the example page, and returns the cells of its table.
 * @param {import("playwright-core").Page} page
 * @param {string} name
 * @param {Buffer} buffer
 */
export async function tryFile(page, name, buffer) {
  await page.setInputFiles("input", { name, buffer, mimeType: "application/octet-stream" });
  await page.getByText(`${name}: ${buffer.length} bytes`).waitFor();
  return (await page.locator("td").allTextContents()).map(Number);
}
