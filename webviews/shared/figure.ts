import "./figure.css";
import { parse, View } from "vega";
import { expressionInterpreter } from "vega-interpreter";
import { compile } from "vega-lite";
import { figureTheme, type Figure, type FigureSpec } from "../../server/src/protocol/figure";
import { linkButton } from "./controls";
import { element, fill, notice } from "./dom";
import { send } from "./host";
import { currentTheme } from "./theme";

export interface FigureCard {
  node: HTMLElement;
  /** Draws it in the current theme, from a new specification if one is given. */
  draw(changed?: FigureSpec): Promise<void>;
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

  async function draw(changed = spec): Promise<void> {
    spec = changed;
    const { text, font } = currentTheme();
    view?.finalize();
    try {
      // The interpreter evaluates expressions without `eval`, which the page's policy forbids.
      const runtime = parse(compile(spec, { config: figureTheme(text, "transparent", font) }).spec, undefined, {
        ast: true,
      });
      // Drawing out of sight keeps a live chart from flickering.
      const sheet = element("div");
      const drawing = (view = new View(runtime, { renderer: "svg", container: sheet, expr: expressionInterpreter }));
      await drawing.runAsync();
      if (view === drawing) fill(container, sheet);
    } catch (error) {
      fill(container, notice("error", `${title} cannot be drawn: ${String(error)}`));
    }
  }
  return { node, draw };
}
