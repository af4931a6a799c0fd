/** HTTP requests, with bounded retries. They go only to the host that the user named. */
import { get as getHttp, type IncomingMessage } from "node:http";
import { get as getHttps } from "node:https";
import { setTimeout } from "node:timers/promises";
import { errorCode, FileError, messageOf, UserError } from "../errors";

export const ATTEMPTS = 4;
const FIRST_PAUSE_MS = 250;
const SILENCE_MS = 60_000;
const MAX_REDIRECTS = 5;
const WORTH_REPEATING = [408, 429, 500, 502, 503, 504];
const NETWORK_FAULT = /^(ECONN|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_|EHOST|ENET|EPROTO|HPE_|ERR_STREAM_PREMATURE)/;
const CERTIFICATE_FAULT = /CERT|UNABLE_TO_VERIFY/;

/** A fault that may pass. */
export class Interruption extends Error {}

/** The server or the way to it is at fault, which says nothing about the file: no other copy is tried. */
export class NetworkError extends UserError {}

function send(address: string, headers: Record<string, string>): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const get = address.startsWith("https:") ? getHttps : getHttp;
    const request = get(
      address,
      { headers: { "accept-encoding": "identity", ...headers }, timeout: SILENCE_MS },
      resolve,
    );
    request.on("error", reject).on("timeout", () => request.destroy(new Interruption("it was silent for 60 s")));
  });
}

/** The answer to a GET, with its body unread. Call it inside `patiently`. */
export async function request(address: string, headers: Record<string, string>): Promise<IncomingMessage> {
  for (let at = new URL(address), hops = 0; ; hops++) {
    const response = await send(at.href, headers);
    const { statusCode = 0, statusMessage = "" } = response;
    const { location } = response.headers;
    const isRedirect = statusCode >= 300 && statusCode < 400 && location !== undefined;
    if (!isRedirect && !WORTH_REPEATING.includes(statusCode)) return response;
    response.destroy();
    if (!isRedirect) throw new Interruption(`it answered ${statusCode} ${statusMessage}`);
    const next = new URL(location, at);
    const isUpgrade = next.protocol === "https:" && next.host === at.hostname;
    if (next.origin !== at.origin && !isUpgrade)
      throw new FileError(
        address,
        `it redirects to another server, ${next.origin}`,
        `If you trust that, give its address: ${next.href}`,
      );
    if (hops === MAX_REDIRECTS) throw new FileError(address, "it redirects in circles", "Check the address.");
    at = next;
  }
}

/** Repeats `attempt` after a fault of the network. An attempt that `gainedGround` does not count against the limit. */
export async function patiently<T>(
  address: string,
  attempt: () => Promise<T>,
  gainedGround = (): boolean => false,
): Promise<T> {
  for (let failures = 0; ;) {
    try {
      return await attempt();
    } catch (error) {
      const code = errorCode(error) ?? "";
      if (CERTIFICATE_FAULT.test(code))
        throw new NetworkError(
          `${address}: the server's certificate is not trusted (${messageOf(error)}). If it is your institute's own, name its authority in NODE_EXTRA_CA_CERTS.`,
        );
      if (!(error instanceof Interruption) && !NETWORK_FAULT.test(code)) throw error;
      failures = gainedGround() ? 1 : failures + 1;
      if (failures === ATTEMPTS) {
        const dropped = /^(ECONNRESET|EPIPE|ERR_STREAM)/.test(code);
        const cause = dropped
          ? "the connection was dropped"
          : error instanceof Interruption
            ? error.message
            : `it cannot be reached (${code})`;
        throw new NetworkError(
          `${address}: the server failed ${ATTEMPTS} times; ${cause}. Check the address and the connection, or download the run.`,
        );
      }
      await setTimeout(FIRST_PAUSE_MS * 2 ** (failures - 1));
    }
  }
}
