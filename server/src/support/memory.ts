import { totalmem } from "node:os";

/** The machine's memory, or the less that a container or a Slurm job has. STROMA_MEMORY_GB overrules both. */
export function availableMemory(): number {
  const { STROMA_MEMORY_GB, SLURM_MEM_PER_NODE } = process.env;
  if (Number(STROMA_MEMORY_GB) > 0) return Number(STROMA_MEMORY_GB) * 1e9;
  const limits = [totalmem(), process.constrainedMemory(), Number(SLURM_MEM_PER_NODE) * 2 ** 20];
  return Math.min(...limits.filter((limit) => limit > 0));
}
