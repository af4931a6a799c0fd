import { readFileSync } from "node:fs";
import { distFile } from "../support/assets";
import { UserError } from "../support/errors";

const PAGE_BYTES = 65_536;
const MAX_PAGES = 65_536;

/** A SIMD kernel from server/kernels with its shared memory, in the form in which it is sent to a thread. */
export interface Kernel {
  module: WebAssembly.Module;
  memory: WebAssembly.Memory;
}

export function kernelFunction({ module, memory }: Kernel, name: string): (...numbers: number[]) => void {
  return new WebAssembly.Instance(module, { env: { memory } }).exports[name] as (...numbers: number[]) => void;
}

/** Hands out addresses in a kernel's memory. */
export class KernelMemory {
  readonly kernel: Kernel;
  private used = PAGE_BYTES;

  constructor(name: string) {
    const memory = new WebAssembly.Memory({ initial: 1, maximum: MAX_PAGES, shared: true });
    this.kernel = { memory, module: new WebAssembly.Module(readFileSync(distFile(`${name}.wasm`))) };
  }

  get buffer(): ArrayBufferLike {
    return this.kernel.memory.buffer;
  }

  allocate(byteCount: number): number {
    const address = this.used;
    this.used += Math.ceil(byteCount / 64) * 64;
    const pages = Math.ceil(this.used / PAGE_BYTES);
    if (pages > MAX_PAGES) throw new UserError("This step needs over 4 GB. Use fewer cells, components or neighbours.");
    this.kernel.memory.grow(Math.max(0, pages - this.buffer.byteLength / PAGE_BYTES));
    return address;
  }

  /** Allocates room for `length` 32-bit values. The view's `byteOffset` is their address. */
  words<T>(Type: new (buffer: ArrayBuffer, offset: number, length: number) => T, length: number): T {
    const address = this.allocate(4 * length);
    return new Type(this.buffer as ArrayBuffer, address, length);
  }

  /** Runs `work`, and then lets later calls reuse what it allocated. */
  async borrow<T>(work: () => Promise<T>): Promise<T> {
    const used = this.used;
    try {
      return await work();
    } finally {
      this.used = used;
    }
  }
}
