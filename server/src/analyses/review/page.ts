/** The report: one HTML file that runs no script and loads nothing. */
import { createHash } from "node:crypto";
import type { Figure } from "../../protocol/figure";
import type { Fact } from "../../protocol/requests";
import { VERSION } from "../../support/assets";
import { distinctBy } from "../../support/collections";
import { flagOf } from "../parameters";
import { referenceText } from "./citations";
import { html, Markup, svgAddress } from "./html";
import type { Methods } from "./methods";
import { PAGE_STYLE } from "./page-style";
import type { Section, ShownTable } from "./sections";

export interface Page {
  name: string;
  isSimulated: boolean;
  facts: Fact[];
  highlights: Fact[];
  findings: string[];
  warnings: string[];
  /** The steps that did not run, and why. */
  absent: string[];
  sections: Section[];
  methods: Methods;
  withoutFolders(this: void, text: string): string;
}

const highlightList = (facts: Fact[]): Markup =>
  html`<ul class="highlights">
    ${facts.map(([label, value]) => html`<li><strong>${value}</strong>${label}</li>`)}
  </ul>`;

const warningList = (warnings: string[]): Markup[] => warnings.map((text) => html`<p class="warning">${text}</p>`);

function table({ header, rows }: Omit<ShownTable, "title">): Markup {
  return html`<table>
    <thead>
      <tr>
        ${header.map((text) => html`<th scope="col">${text}</th>`)}
      </tr>
    </thead>
    <tbody>
      ${rows.map(
        (row) =>
          html`<tr>
            ${row.map((text) => html`<td>${text}</td>`)}
          </tr>`,
      )}
    </tbody>
  </table>`;
}

async function picture({ title, caption, spec }: Figure): Promise<Markup> {
  // Vega is large, and most jobs never draw.
  const { renderFigure } = await import("../../figures/render");
  const address = svgAddress(await renderFigure(spec, "svg"));
  return html`<figure>
    <img alt="${title}" src="${address}" />
    <figcaption>${caption}</figcaption>
  </figure>`;
}

function section({ id, title, step, tables }: Section, pictures: Markup[], { withoutFolders }: Page): Markup {
  return html`<section id="${id}">
    <h2>${title}</h2>
    ${highlightList(step.highlights)} ${step.verdict && html`<p>${withoutFolders(step.verdict)}</p>`}
    ${warningList(step.warnings.map(withoutFolders))}
    <div class="figures">${pictures}</div>
    ${tables.map(
      (shown) =>
        html`<h3>${shown.title}</h3>
          ${table(shown)}`,
    )}
    ${step.notes.map((text) => html`<p class="quiet">${withoutFolders(text)}</p>`)}
  </section>`;
}

function provenance({ facts, sections, withoutFolders }: Page): Markup {
  const steps = sections.map(({ title, step: { analysis, createdAt, isReused, seed, parameters } }) => {
    const flags = Object.entries(parameters).map(
      ([name, value]) => `${flagOf(name)} ${String(value).replace(/^(?:[A-Z]:)?[\\/].*[\\/]/, "")}`,
    );
    return html`<h3>${title}</h3>
      <p>
        <span class="quiet">${isReused ? "An earlier result, made" : "Made"} on ${createdAt.slice(0, 10)}.</span><br />
        <code>${analysis} --seed ${seed} ${withoutFolders(flags.join(" "))}</code>
      </p>`;
  });
  const inputs = distinctBy(
    sections.flatMap(({ step }) => step.inputs),
    ({ file, sha256 }) => file + sha256,
  );
  return html`<section id="provenance">
    <h2>Provenance</h2>
    ${facts.length > 0 && table({ header: ["The run", ""], rows: facts })} ${steps}
    <details>
      <summary>Checksums of the input files</summary>
      ${table({ header: ["File", "SHA-256"], rows: inputs.map(({ file, sha256 }) => [file, sha256 || "Read in part"]) })}
    </details>
  </section>`;
}

export async function renderPage(page: Page, report: (fraction: number) => void): Promise<string> {
  const { name, isSimulated, highlights, findings, warnings, absent, sections, methods, withoutFolders } = page;
  const drawn: Markup[] = [];
  for (const shown of sections) {
    const pictures: Markup[] = [];
    for (const figure of shown.figures) pictures.push(await picture(figure));
    report(drawn.push(section(shown, pictures, page)) / sections.length);
  }
  const policy = `default-src 'none'; img-src data:; style-src 'sha256-${createHash("sha256").update(PAGE_STYLE).digest("base64")}'; base-uri 'none'; form-action 'none'`;
  const links = [...sections, { id: "methods", title: "Methods" }, { id: "provenance", title: "Provenance" }];
  const references = methods.papers.map(
    (paper) =>
      html`<li>
        ${referenceText(paper)} <a href="https://doi.org/${paper.doi}" rel="noreferrer">doi:${paper.doi}</a>
      </li>`,
  );
  return html`<!DOCTYPE html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta http-equiv="Content-Security-Policy" content="${policy}" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>Review of ${name}</title>
        ${new Markup(`<style>${PAGE_STYLE}</style>`)}
      </head>
      <body>
        <h1>Review of ${name}</h1>
        <div class="quiet">Written by Stroma ${VERSION} on ${new Date().toISOString().slice(0, 10)}</div>
        ${isSimulated && html`<p class="warning"><strong>Simulated data.</strong> No tissue was measured.</p>`}
        <nav>${links.map(({ id, title }) => html`<a href="#${id}">${title}</a>`)}</nav>
        ${highlightList(highlights)}
        <ul id="findings">
          ${findings.map((text) => html`<li>${withoutFolders(text)}</li>`)}
        </ul>
        ${warningList(warnings.map(withoutFolders))} ${absent.map((text) => html`<p class="quiet">${text}</p>`)}
        ${drawn}
        <section id="methods">
          <h2>Methods</h2>
          ${methods.paragraphs.map((text) => html`<p>${text}</p>`)}
          <h3>References</h3>
          <ul>
            ${references}
          </ul>
        </section>
        ${provenance(page)}
      </body>
    </html>`.source;
}
