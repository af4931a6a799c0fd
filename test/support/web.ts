import { once } from "node:events";
import { readFileSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";

/** Serves a folder on loopback. `meddle` may answer a request itself, by returning true. */
export async function serve(folder, { ranges = true, missing = 404, meddle = () => false } = {}) {
  const requests = [];
  const server = createServer((request, response) => {
    const name = decodeURIComponent(new URL(request.url, "http://127.0.0.1").pathname);
    const stats = statSync(join(folder, name), { throwIfNoEntry: false });
    const entry = { name, url: request.url, range: request.headers.range, bytes: 0 };
    requests.push(entry);
    if (!stats?.isFile()) return meddle(entry, response) || response.writeHead(missing).end();
    const [, first = 0, last] = (ranges && /bytes=(\d+)-(\d*)/.exec(entry.range)) || [];
    const body = readFileSync(join(folder, name)).subarray(Number(first), last ? Number(last) + 1 : undefined);
    const part = ranges &&
      entry.range && { "content-range": `bytes ${first}-${Number(first) + body.length - 1}/${stats.size}` };
    const head = [
      part ? 206 : 200,
      { etag: `"${stats.size}-${stats.mtimeMs}"`, "content-length": body.length, ...part },
    ];
    if (meddle(entry, response, head, body)) return;
    entry.bytes = body.length;
    response.writeHead(...head).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    address: `http://127.0.0.1:${server.address().port}`,
    requests,
    stop: () => server.close().closeAllConnections(),
  };
}

/** Sends half of the body, and hangs up. */
export function dropHalfway(response, head, body) {
  response.writeHead(...head).write(body.subarray(0, body.length >> 1), () => setTimeout(() => response.destroy(), 20));
  return true;
}
