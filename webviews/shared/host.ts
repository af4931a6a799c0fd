/** A panel's line to the client. */
import { unpackBlock, type Block, type BlockArrays } from "../../server/src/protocol/blocks";
import type { FromPanel, PanelMethod, PanelState, ToPanel } from "../../server/src/protocol/panel";
import type { ParamsOf, ResultOf, Target } from "../../server/src/protocol/requests";

const api = acquireVsCodeApi<PanelState>();
let nextId = 0;
let keepTimer: number | undefined;

export function send(message: FromPanel): void {
  api.postMessage(message);
}

/** Returns a function that stops listening. */
export function listen<Type extends ToPanel["type"]>(
  type: Type,
  handle: (message: Extract<ToPanel, { type: Type }>) => void,
): () => void {
  const listener = ({ data }: MessageEvent<ToPanel>): void => {
    if (data.type === type) handle(data as Extract<ToPanel, { type: Type }>);
  };
  window.addEventListener("message", listener);
  return () => window.removeEventListener("message", listener);
}

/** A result, with the arrays of its block if it has one. */
export type Received<M extends PanelMethod> = ResultOf<M> &
  (ResultOf<M> extends { block: Block<infer Arrays> } ? Arrays : unknown);

export function request<M extends PanelMethod>(
  method: M,
  params: ParamsOf<M>,
  signal?: AbortSignal,
): Promise<Received<M>> {
  const id = nextId++;
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const stop = listen("response", ({ id: answered, result, bytes, error }) => {
      if (answered !== id) return;
      stop();
      if (error !== undefined) return reject(new Error(error));
      const { block } = (result ?? {}) as { block?: Block<BlockArrays> };
      resolve((block && bytes ? { ...(result as object), ...unpackBlock(block, bytes) } : result) as Received<M>);
    });
    signal?.addEventListener("abort", () => {
      stop();
      send({ type: "cancel", id });
      reject(signal.reason as Error);
    });
    send({ type: "request", id, method, params });
  });
}

/** Undefined if the user cancels the dialog. */
export function pickPath(title: string, isFolder: boolean): Promise<string | undefined> {
  const id = nextId++;
  return new Promise((resolve) => {
    const stop = listen("response", ({ id: answered, result }) => {
      if (answered !== id) return;
      stop();
      resolve((result as { path?: string }).path);
    });
    send({ type: "pickPath", id, title, isFolder });
  });
}

/** Work of which only the newest matters: starting it again cancels the one before. */
export class Latest {
  private controller = new AbortController();

  constructor(private readonly onError: (message: string) => void) {}

  cancel(): void {
    this.controller.abort();
  }

  async run(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    this.cancel();
    const { signal } = (this.controller = new AbortController());
    try {
      await work(signal);
    } catch (error) {
      if (!signal.aborted) this.onError(error instanceof Error ? error.message : String(error));
    }
  }
}

/** Stores what the tab needs in order to come back as it is. */
export function saveView(view: unknown): void {
  const state = api.getState();
  if (state) api.setState({ ...state, view });
  window.clearTimeout(keepTimer);
  keepTimer = window.setTimeout(() => send({ type: "keepView", view }), 300);
}

/** Calls `show` with what the tab is to display, now and whenever it is pointed at something else. */
export function startPanel<Kind extends Target["panel"], View>(
  show: (target: Extract<Target, { panel: Kind }>, saved: View | undefined, isNew: boolean) => void,
): void {
  listen("show", ({ target, isNew, keptView }) => {
    const saved = (api.getState()?.view ?? keptView) as View | undefined;
    api.setState({ target, view: saved });
    show(target as Extract<Target, { panel: Kind }>, saved, isNew);
  });
  send({ type: "ready" });
}
