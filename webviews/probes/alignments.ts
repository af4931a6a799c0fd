import type { AlignedHit } from "../../server/src/protocol/probes";
import { button } from "../shared/controls";
import { element, fill, notice, type Child } from "../shared/dom";
import { Latest, request } from "../shared/host";
import { biotypeBadge } from "./badges";
import { longTable } from "./long-table";

function cellsOf({ gene, type, transcript, span, source, isOnTarget, probe, site, marks }: AlignedHit): Child[][] {
  const marked = (letters: string): Child[] =>
    Array.from(letters, (letter, i) => (marks[i] === "|" ? letter : element("mark", {}, letter)));
  const place = [transcript, span && `bases ${span.join("–")}`, source].filter(Boolean).join(" · ");
  return [
    [
      element(
        "div",
        { class: "row" },
        element("strong", {}, gene),
        biotypeBadge(type),
        isOnTarget ? "target" : "off-target",
      ),
      element("div", { class: "quiet" }, place),
    ],
    [
      marks === ""
        ? "The table does not say."
        : element(
            "pre",
            {},
            "probe 5′ ",
            ...marked(probe),
            ` 3′\n         ${marks}\nRNA   5′ `,
            ...marked(site),
            " 3′",
          ),
    ],
  ];
}

/** A probe's hits, base by base. */
export class AlignmentDialog {
  private readonly body = element("div");
  private readonly heading = element("h2");
  readonly node = element(
    "dialog",
    { "aria-label": "Alignments" },
    element(
      "header",
      { class: "row" },
      this.heading,
      button("Close", () => this.node.close()),
    ),
    this.body,
  );
  private readonly loading = new Latest((message) => fill(this.body, notice("error", message)));

  show(source: string, probe: string): void {
    this.heading.textContent = probe;
    fill(this.body, "Reading…");
    this.node.showModal();
    void this.loading.run(async (signal) => {
      const hits = await request("stroma/probes/hits", { source, probe }, signal);
      const key =
        "The probe is shown as the sequence that it recognises. Marked bases differ; - is a gap, and ? a base that the folder does not record.";
      fill(
        this.body,
        element("p", { class: "quiet" }, key),
        longTable(["Transcript", "Alignment"], hits, cellsOf, "It has no hit."),
      );
    });
  }
}
