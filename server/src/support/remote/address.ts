/** Paths and HTTP(S) addresses, handled alike. */
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { isAddress } from "../../protocol/text";
import { UserError } from "../errors";

/** A path made absolute, or an address in its one spelling. */
export function absolute(path: string): string {
  if (!isAddress(path)) return resolve(path);
  if (!URL.canParse(path)) throw new UserError(`${path} is not a valid address. Check it for typing errors.`);
  const url = new URL(path);
  if (url.username || url.password) {
    const remedy = "Use an address without them, or download the run.";
    throw new UserError(`The address at ${url.host} holds a name or password, which results would record. ${remedy}`);
  }
  return `${url.origin}${url.pathname.replace(/\/+$/, "")}${url.search}`;
}

/** A path or an address stands alone, and a relative name is inside `folder`. A folder's query, such as a token, is kept. */
export function within(folder: string, name: string): string {
  if (isAddress(name) || isAbsolute(name)) return absolute(name);
  if (!isAddress(folder)) return join(folder, name);
  const url = new URL(folder);
  url.pathname = `${url.pathname.replace(/\/$/, "")}/${name.split(/[\\/]/).map(encodeURIComponent).join("/")}`;
  return url.href;
}

export function nameOf(path: string): string {
  if (!isAddress(path)) return basename(path);
  const { pathname, hostname } = new URL(path);
  const last = pathname.split("/").at(-1) || hostname;
  // The name becomes a file's in the cache and a folder's among the results.
  return (
    new URLSearchParams(`n=${last.replace(/[+&]/g, encodeURIComponent)}`).get("n")?.replace(/[\\/:]|^\.+$/g, "_") ??
    last
  );
}

export function parentOf(path: string): string {
  if (!isAddress(path)) return dirname(path);
  const url = new URL(path);
  return absolute(`${url.origin}${url.pathname.replace(/[^/]*$/, "")}${url.search}`);
}
