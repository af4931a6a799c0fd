import { parse, View } from "vega";
import { expressionInterpreter } from "vega-interpreter";
import { compile } from "vega-lite";
import { figureTheme, type Figure } from "../../server/src/protocol/figure";
import { linkButton } from "../shared/controls";
import { element, fill, notice } from "../shared/dom";
import { send } from "../shared/host";
import { currentTheme } from "../shared/theme";

export interface FigureCard {
  node: HTMLElement;
  /** Draws it in the current theme. */
  draw(): Promise<void>;
}

export function figureCard({ id, title, caption, spec }: Figure): FigureCard {
  const container = element("div", { class: "chart" });
  const saves = (["svg", "png"] as const).map((format) =>
    linkButton(
      format.toUpperCase(),
      () => send({ type: "saveFigure", name: id, spec, format }),
      `Save ${title} as ${format.toUpperCase()}`,
    ),
  );
  const footer = element("figcaption", {}, element("span", { class: "quiet" }, caption), ...saves);
  const node = element("figure", { "data-figure": id }, container, footer);
  let view: View | undefined;

  async function draw(): Promise<void> {
    const { text, font } = currentTheme();
    view?.finalize();
    try {
      // The interpreter evaluates expressions without `eval`, which the page's policy forbids.
      const runtime = parse(compile(spec, { config: figureTheme(text, "transparent", font) }).spec, undefined, {
        ast: true,
      });
      view = new View(runtime, { renderer: "svg", container, expr: expressionInterpreter });
      await view.runAsync();
    } catch (error) {
      fill(container, notice("error", `${title} cannot be drawn: ${String(error)}`));
    }
  }
  return { node, draw };
}
