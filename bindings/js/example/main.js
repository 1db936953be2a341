import { compress, decompress } from "plz-codec";

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */
/** @typedef {(input: Bytes) => Bytes | Promise<Bytes>} Work */

/** Of a larger file, only the start is tried. */
const MOST = 50_000_000;
const ROUNDS = 5;

/** @type {(input: Bytes, codec: GenericTransformStream) => Promise<Bytes>} */
const through = async (input, codec) =>
  new Uint8Array(await new Response(new Response(input).body?.pipeThrough(codec)).arrayBuffer());

/** @type {[string, Work, Work][]} */
const CODECS = [
  ["plz", (input) => compress(input), (input) => decompress(input)],
  [
    "gzip, from this browser",
    (input) => through(input, new CompressionStream("gzip")),
    (input) => through(input, new DecompressionStream("gzip")),
  ],
];

const status = /** @type {HTMLElement} */ (document.querySelector("p"));
const table = /** @type {HTMLTableElement} */ (document.querySelector("table"));
const chooser = /** @type {HTMLInputElement} */ (document.querySelector("input"));

/**
 * The output, and the milliseconds that it took.
 * @type {(work: Work, input: Bytes) => Promise<[Bytes, number]>}
 */
async function timed(work, input) {
  await new Promise((resolve) => setTimeout(resolve));
  const started = performance.now();
  return [await work(input), performance.now() - started];
}

/**
 * A row of cells for each codec, from its best round.
 * @type {(content: Bytes) => Promise<string[][]>}
 */
async function compare(content) {
  const results = CODECS.map((codec) => ({
    codec,
    size: 0,
    packing: Infinity,
    unpacking: Infinity,
  }));
  for (let round = 0; round < ROUNDS; round++) {
    for (const result of results) {
      const [name, pack, unpack] = result.codec;
      const [packed, packing] = await timed(pack, content);
      const [restored, unpacking] = await timed(unpack, packed);
      if (
        restored.length !== content.length ||
        (round === 0 && restored.some((byte, at) => byte !== content[at]))
      ) {
        throw new Error(`${name} did not restore the file`);
      }
      result.size = packed.length;
      result.packing = Math.min(result.packing, packing);
      result.unpacking = Math.min(result.unpacking, unpacking);
    }
  }
  /** @type {(time: number) => string} */
  const speed = (time) =>
    time > 0 ? (content.length / time / 1000).toFixed(0) : "too fast to time";
  return results.map(({ codec, size, packing, unpacking }) => [
    codec[0],
    `${size}`,
    speed(packing),
    speed(unpacking),
  ]);
}

/** @param {File | undefined} file */
async function show(file) {
  if (!file || chooser.disabled) {
    return;
  }
  [chooser.disabled, table.hidden, status.textContent] = [true, true, `Working on ${file.name}…`];
  try {
    const content = new Uint8Array(await file.slice(0, MOST).arrayBuffer());
    const rows = (await compare(content)).map((cells) => {
      const row = document.createElement("tr");
      for (const [column, text] of cells.entries()) {
        row.appendChild(document.createElement(column ? "td" : "th")).textContent = text;
      }
      return row;
    });
    table.tBodies[0]?.replaceChildren(...rows);
    table.hidden = false;
    status.textContent = `${file.name}: ${file.size > MOST ? "its first " : ""}${content.length} bytes`;
  } catch (error) {
    status.textContent = `${file.name}: ${error}`;
  } finally {
    chooser.disabled = false;
  }
}

chooser.addEventListener("change", () => show(chooser.files?.[0]));
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  show(event.dataTransfer?.files[0]);
});
