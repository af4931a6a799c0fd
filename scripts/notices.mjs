import { readdir, readFile, writeFile } from "node:fs/promises";

/** Collects the licences of the packages that the bundles contain, as those licences require. */
export async function writeNotices(builds) {
  const inputs = builds.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  const bundled = inputs.flatMap((path) => /^(?:.*\/)?node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []);
  const packagesByText = new Map();
  for (const folder of [
    ...new Set([...bundled, "node_modules/dejavu-fonts-ttf", "node_modules/onnxruntime-node"]),
  ].sort()) {
    const { name, version, license } = JSON.parse(await readFile(`${folder}/package.json`, "utf8"));
    const files = (await readdir(folder)).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    const texts = await Promise.all(files.map((file) => readFile(`${folder}/${file}`, "utf8")));
    const text = texts.join("\n").trim() || `Licence: ${license}`;
    packagesByText.set(text, [...(packagesByText.get(text) ?? []), `${name} ${version}`]);
  }
  const sections = [...packagesByText].map(([text, packages]) => `${packages.join(", ")}\n\n${text}\n`);
  await writeFile("dist/THIRD-PARTY-NOTICES.txt", sections.join(`\n${"-".repeat(80)}\n`));
}
