// Where a compressed file's bytes come from.

export interface Source {
  size: number;
  get(start: number, end: number): Promise<ArrayBuffer>;
}

export async function sourceOf(file: Blob | URL | string, request: RequestInit): Promise<Source> {
  if (typeof file !== "string" && !(file instanceof URL)) {
    if (typeof file?.size !== "number") {
      throw new TypeError("the file must be a Blob or a URL");
    }
    return { size: file.size, get: (start, end) => file.slice(start, end).arrayBuffer() };
  }
  // A signed URL is a secret, so no message has it.
  const ask = async (start: number, end: number) => {
    const headers = new Headers(request.headers);
    headers.set("Range", `bytes=${start}-${end - 1}`);
    const response = await fetch(file, { ...request, headers });
    if (!response.ok) {
      await response.body?.cancel();
      throw new Error(`the server answered with status ${response.status}`);
    }
    return response;
  };
  // HEAD would do too, but a URL that is signed for GET refuses that.
  const first = await ask(0, 1);
  const body = await first.blob();
  if (first.status !== 206) {
    return sourceOf(body, request);
  }
  const size = Number(first.headers.get("Content-Range")?.split("/")[1]);
  if (!Number.isSafeInteger(size)) {
    throw new Error(
      "the server gave no size in Content-Range; from another origin, it must expose that header",
    );
  }
  return { size, get: async (start, end) => (await ask(start, end)).arrayBuffer() };
}
