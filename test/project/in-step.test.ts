/** What is written out by hand or generated must follow the registry and the protocol. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import manifest from "../../package.json";
import { allowedValues, describeParameters } from "../../server/src/analyses/parameters";
import { ANALYSES } from "../../server/src/analyses/registry";
import { runSettings } from "../../server/src/jobs/check-job";
import { conversionOptions } from "../../server/src/jobs/run-conversion";
import { createHandlers } from "../../server/src/lsp/handlers";
import { simulationOptions } from "../../server/src/simulate/options";

test("every analysis has a command, in both menus", () => {
  const { commands, menus } = manifest.contributes;
  const analysesIn = (items) => items.filter(({ command }) => command.startsWith("stroma.run."));
  const expected = ANALYSES.map(({ id }) => `stroma.run.${id}`);
  for (const items of [commands, menus["view/item/context"], menus["explorer/context"]]) {
    expect(analysesIn(items).map(({ command }) => command)).toEqual(expected);
  }
  expect(analysesIn(commands).map(({ title }) => title.toLowerCase())).toEqual(
    ANALYSES.map(({ title }) => `${title.toLowerCase()}…`),
  );
});

test("the parameter reference is current (update it with `npx vitest run test/project/in-step -u`)", async () => {
  const section = (heading, schema) => {
    const rows = Object.values(describeParameters(schema)).map((parameter) => {
      const meaning = [parameter.title && `${parameter.title}.`, parameter.description].filter(Boolean).join(" ");
      return `| \`${parameter.flag}\` | ${parameter.default ?? ""} | ${allowedValues(parameter)} | ${meaning} |\n`;
    });
    return `\n## ${heading}\n\n| Flag | Default | Values | Meaning |\n| --- | --- | --- | --- |\n${rows.join("")}`;
  };
  const page = [
    "# Parameters\n\nThis page is generated from the schemas that also make the forms and the flags.\n",
    section("Every analysis", runSettings),
    ...ANALYSES.map(({ id, parameters }) => section(`\`${id}\``, parameters)),
    section("`stroma convert`", conversionOptions),
    section("`stroma simulate`", simulationOptions),
  ];
  await expect(page.join("")).toMatchFileSnapshot("../../docs/parameters.md");
});

test("the manual names every request and setting", () => {
  const listed = (page, pattern) => [...new Set(readFileSync(`docs/${page}`, "utf8").match(pattern))].sort();
  expect(listed("protocol.md", /(?<=`)stroma\/[\w/]+/g)).toEqual(
    [...Object.keys(createHandlers()), "stroma/didChange"].sort(),
  );
  expect(listed("editor.md", /(?<=`)stroma\.\w+/g)).toEqual(
    Object.keys(manifest.contributes.configuration.properties).sort(),
  );
});
