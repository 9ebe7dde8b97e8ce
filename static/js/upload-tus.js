// Sends one file by tus 1.0, with a checksum for each chunk, for as long as it takes the connection to come back.

import { csrfToken } from "./deposit-live.js";

const CHUNK_BYTES = 8 * 1024 * 1024;
const SMALL_BYTES = 1024 * 1024;
const LONGEST_PAUSE_MS = 10_000;
const TRIES_WITH_ERRORS = 8;

// The server's reason is its message, where it gave one.
export class Refusal extends Error {}
export class Unreadable extends Error {}
// Its message is the address of the sign-in page.
export class SignedOut extends Error {}

const base64 = (bytes) => btoa(String.fromCharCode(...new Uint8Array(bytes)));
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function chunk(file, offset) {
  const body = await file.slice(offset, offset + CHUNK_BYTES).arrayBuffer().catch(() => {
    throw new Unreadable();
  });
  const headers = { "Content-Type": "application/offset+octet-stream", "Upload-Offset": offset };
  if (crypto.subtle) headers["Upload-Checksum"] = `sha256 ${base64(await crypto.subtle.digest("SHA-256", body))}`;
  return { headers, body: new Blob([body]) };
}

async function call(method, url, { headers, body }) {
  const response = await fetch(url, { method, body, headers: { ...headers, "Tus-Resumable": "1.0.0", "X-CSRFToken": csrfToken() } });
  if (response.ok && response.headers.has("Tus-Resumable")) return response;
  if (response.redirected) throw new SignedOut(response.url);
  const { status } = response;
  if ([408, 409, 429, 460].includes(status) || (status >= 500 && status !== 507)) throw new Error(status, { cause: response });
  throw Object.assign(new Refusal(response.headers.has("Tus-Resumable") ? await response.text() : ""), { status });
}

// Announcing a file again gives back its earlier upload and offset, which is all that resuming needs.
async function attempt({ file, path, folder }, { url, onProgress }) {
  const said = { filename: path, lastModified: String(file.lastModified), ...(folder && { folder }) };
  const metadata = Object.entries(said).map(([key, text]) => `${key} ${base64(new TextEncoder().encode(text))}`);
  const first = file.size <= SMALL_BYTES ? await chunk(file, 0) : {};
  const headers = { ...first.headers, "Upload-Length": file.size, "Upload-Metadata": metadata.join(",") };
  let response = await call("POST", url, { headers, body: first.body });
  const location = response.headers.get("Location");
  let offset = location ? Number(response.headers.get("Upload-Offset")) : file.size;
  let next = offset < file.size && chunk(file, offset);
  while (offset < file.size) {
    onProgress(offset);
    const sending = call("PATCH", location, await next);
    next = chunk(file, offset + CHUNK_BYTES);
    next.catch(() => {}); // It is reported when its turn comes.
    response = await sending;
    offset = Number(response.headers.get("Upload-Offset"));
  }
  onProgress(file.size);
}

async function insist(task, onOffline) {
  for (let tries = 1, errors = 0; ; tries++) {
    try {
      return await task();
    } catch (error) {
      if (error instanceof Refusal || error instanceof Unreadable || error instanceof SignedOut) throw error;
      if ([460, 500].includes(error.cause?.status) && ++errors === TRIES_WITH_ERRORS) throw new Refusal("");
      onOffline();
      await sleep(Math.min(250 * 2 ** tries, LONGEST_PAUSE_MS));
    }
  }
}

export const upload = (entry, options) => insist(() => attempt(entry, options), options.onOffline);

// Tells the portal of every file first, so that it misses any that never arrives.
export function announce(entries, { url, onOffline }) {
  const files = entries.map(({ file, path, folder }) => ({
    filename: path,
    folder,
    size: file?.size ?? 0,
    lastModified: file?.lastModified,
    unreadable: !file,
  }));
  const request = { headers: { "Content-Type": "application/json" }, body: JSON.stringify({ files }) };
  return insist(async () => (await call("POST", url, request)).json(), onOffline);
}
