/** `stroma opt`, which unlike an analysis adds its files to a folder that may hold those of other steps. */
import { existsSync } from "node:fs";
import { mkdir, rename, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Log } from "../analyses/probe-off-targets/options";
import { parameterFile, runSteps, type OptJob } from "../analyses/probe-off-targets/steps";
import { FileError, UserError } from "../support/errors";
import { realPath } from "../support/files";
import { withScratchFolder } from "../support/staging";
import { isWritable, refuseInsideRun } from "./output-folder";

/** Nothing is replaced until every file is written. `unused` are options that are only recorded. */
export async function runOpt(job: OptJob, out: string, unused: object, log: Log): Promise<void> {
  const inputs = [
    job.query,
    job.synFile,
    job.inFile,
    ...job.references.flatMap(({ fasta, annotation }) => [fasta, annotation]),
  ].filter((path) => path !== undefined);
  for (const path of inputs)
    if (!existsSync(path)) throw new FileError(path, "there is no such file", "Check the path.");
  refuseInsideRun(out, []);
  if (!(await isWritable(realPath(out))))
    throw new UserError(`${out} is not a folder that you can write to. Choose another.`);

  const { files, schema } = await runSteps(job, log);
  files.set(...parameterFile(job, schema, { out_dir: out, ...unused }));
  await withScratchFolder(out, async (scratch) => {
    const entries = [...files];
    for (const [i, [, content]] of entries.entries()) await writeFile(join(scratch, String(i)), content);
    for (const [i, [name]] of entries.entries()) {
      await mkdir(dirname(join(out, name)), { recursive: true });
      await rename(join(scratch, String(i)), join(out, name));
    }
  });
}
