/** The data that workflow/Snakefile runs on. Paths within the study start from its folder, so that it can be moved. */
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { flagOf } from "../../analyses/parameters";
import type { Sample } from "../../analyses/samples/samples";
import { writeCsv } from "../../formats/text/write-csv";
import { distinct } from "../../support/collections";
import { isInside, portablePath } from "../../support/files";
import { demandFor } from "../demands";
import { planSteps, type StudyJob } from "./chain";
import type { Study } from "./record";

/** `target` is where the study's files are being written. */
export async function writeConfig(study: Study, target: string): Promise<void> {
  const { folder, seed } = study;
  const from = (base: string, text: string): string =>
    text.startsWith(folder) && isInside(text, folder) ? portablePath(base, text) : text;
  const within = (text: string): string => from(folder, text);

  function writeSheet(path: string, samples: Sample[]): Promise<void> {
    const keys = distinct(samples.flatMap(({ facts }) => Object.keys(facts)));
    const column = (of: (sample: Sample) => string): string[] => samples.map((one) => from(dirname(path), of(one)));
    const columns = {
      sample: samples.map(({ name }) => name),
      run: column(({ run }) => run),
      ...Object.fromEntries(keys.map((key) => [key, column(({ facts }) => facts[key] ?? "")])),
    };
    return writeCsv(join(target, within(path)), { rowCount: samples.length, columns });
  }

  const describe = ({ analysis, input, out, parameters, after, log, size }: StudyJob): object => ({
    out: within(out),
    after: after.map(within),
    arguments: [
      ...[analysis, within(input), `--out=${within(out)}`, `--seed=${seed}`, `--status=${within(log)}.json`],
      ...Object.entries(parameters).map(([name, value]) => `${flagOf(name)}=${within(String(value))}`),
    ],
    ...demandFor(analysis, size),
  });

  await mkdir(join(target, "config"));
  const planned = planSteps(study);
  await writeSheet(join(folder, "config", "samples.csv"), study.samples);
  for (const { sheet, jobs } of planned) if (sheet) await writeSheet(jobs[0].input, sheet);
  const steps = planned.map(({ name, sheet, jobs }) => ({
    rule: `step${name.replaceAll("-", "_")}`,
    out: `results/${name}${sheet ? "" : "/{sample}"}`,
    log: `logs/${name}/${sheet ? "all" : "{sample}"}.log`,
    jobs: Object.fromEntries(jobs.map((job) => [job.sample?.id ?? "", describe(job)])),
  }));
  await writeFile(join(target, "config", "config.json"), `${JSON.stringify({ steps }, null, 2)}\n`);
}
