/** Two views side by side, on which the user clicks the same places. */
import "../shared/base.css";
import "./align.css";
import type { StartAnalysis } from "../../server/src/protocol/requests";
import { button, linkButton, select } from "../shared/controls";
import { element, fill, notice } from "../shared/dom";
import { elementOptions } from "../shared/element-list";
import { Latest, listen, pickPath, request, saveView, send, startPanel } from "../shared/host";
import { PictureView, type Point } from "../shared/picture";

interface Entries {
  /** The moving file or data set, if it is not the fixed one. */
  moving?: string;
  /** Each of these has the fixed side first. */
  elements: (string | undefined)[];
  points: Point[][];
  model: string;
}

const TITLES = ["Fixed", "Moving"];
const page = document.body.appendChild(element("main"));

function build(run: string, entries: Entries): void {
  const { points, elements } = entries;
  const status = element("div", { class: "status" });
  const showError = (message: string): void => fill(status, notice("error", message));
  const planning = new Latest(showError);
  const job = (): StartAnalysis => {
    const pairs = points[0]
      .map((fixed, i) => [...fixed, ...points[1][i]].map((value) => Number(value.toPrecision(7))).join())
      .join(";");
    // Another data set moves as a whole, whichever of its elements is shown.
    return {
      run,
      analysis: "align",
      parameters: {
        moving: entries.moving,
        element: entries.moving ? undefined : elements[1],
        reference: elements[0],
        model: entries.model,
        pairs,
      },
    };
  };
  const start = button(
    "Align",
    () => {
      start.disabled = true;
      send({ type: "startJob", job: job(), title: "Aligning" });
    },
    "primary",
  );

  function update(): void {
    saveView(entries);
    views.forEach((view, side) => view.mark(points[side]));
    planning.cancel();
    start.disabled = true;
    const [fixed, moving] = points.map(({ length }) => length);
    const say = (text: string): void => fill(status, notice("note", text));
    if (!entries.moving && !elements[1])
      say("Choose what is to move: one of this data set's elements, or another file.");
    else if (fixed !== moving)
      say(`Now click point ${Math.min(fixed, moving) + 1} on the ${fixed > moving ? "right" : "left"}.`);
    else if (fixed < 3)
      say(
        `Click a place that you can find in both views, first in one and then in the other. ${fixed} of at least 3 pairs are set.`,
      );
    else
      void planning.run(async (signal) => {
        say((await request("stroma/analysis/plan", job(), signal)).choices.join(" "));
        start.disabled = false;
      });
  }

  const views = TITLES.map(
    (title, side) =>
      new PictureView(title, (point) => {
        // A second click on the same side moves the point that still waits for its partner.
        points[side][Math.min(points[0].length, points[1].length)] = point;
        update();
      }),
  );
  const lists = TITLES.map(() => element("span"));
  const clear = (): void => points.forEach((list) => list.splice(0));

  function load(side: number): void {
    const source = (side === 1 && entries.moving) || run;
    void new Latest(showError).run(async () => {
      const options = elementOptions(await request("stroma/elements", { run: source }));
      const show = (): void =>
        views[side].show(source, elements[side], (shown) => {
          list.value = elements[side] = shown;
          saveView(entries);
        });
      const list = select(`${TITLES[side]} element`, options, elements[side] ?? "", (name) => {
        elements[side] = name;
        if (side === 1 && !entries.moving) clear();
        show();
        update();
      });
      fill(lists[side], list);
      if (side === 0 || entries.moving || elements[1]) show();
    });
  }

  const browse = (isFolder: boolean): void =>
    void pickPath("The image or data set to move", isFolder).then((path) => {
      if (!path) return;
      [entries.moving, elements[1]] = [path, undefined];
      clear();
      load(1);
      update();
    });
  const undo = (): void => {
    const kept = Math.max(0, points[0].length - 1, points[1].length - 1);
    for (const list of points) list.splice(kept);
    update();
  };
  const models = [
    { id: "similarity", title: "Turn, scale and shift" },
    { id: "affine", title: "Also stretch and shear" },
  ];
  const sides = TITLES.map((title, side) => {
    const others =
      side === 1
        ? [linkButton("Another file…", () => browse(false)), linkButton("Another folder…", () => browse(true))]
        : [];
    return element(
      "section",
      {},
      element(
        "div",
        { class: "row" },
        element("strong", {}, title),
        lists[side],
        ...others,
        linkButton("Fit", () => views[side].fit(), `Fit the ${title.toLowerCase()} view`),
      ),
      views[side].node,
    );
  });
  const model = select("Model", models, entries.model, (id) => {
    entries.model = id;
    update();
  });
  const byFile = linkButton("Use an alignment file instead…", () =>
    send({ type: "open", target: { panel: "form", run, analysis: "align", parameters: { moving: entries.moving } } }),
  );
  fill(
    page,
    element("h1", {}, "Align by landmarks"),
    element("div", { class: "sides" }, ...sides),
    status,
    element("div", { class: "row" }, start, button("Undo", undo), model, byFile),
  );
  TITLES.forEach((_, side) => load(side));
  update();
  listen("jobProgress", ({ stage }) => fill(status, notice("note", stage)));
  listen("jobEnded", ({ message, failed }) => {
    start.disabled = false;
    fill(status, notice(failed ? "error" : "note", message));
  });
}

startPanel<"align", Entries>(({ run }, saved) => {
  if (page.childElementCount === 0) build(run, saved ?? { elements: [], points: [[], []], model: "similarity" });
});
