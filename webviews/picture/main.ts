/** One element of a data set: an image, a mask, shapes or points. */
import "../shared/base.css";
import { linkButton, select } from "../shared/controls";
import { element, fill, notice } from "../shared/dom";
import { elementOptions } from "../shared/element-list";
import { Latest, request, saveView, startPanel } from "../shared/host";
import { PictureView } from "../shared/picture";

const bar = element("div", { class: "row" });
const view = new PictureView("Picture");
document.body.append(element("main", {}, bar, view.node));
const loading = new Latest((message) => fill(bar, notice("error", message)));

startPanel<"picture", string>(({ run, element: wanted }, saved, isNew) => {
  void loading.run(async (signal) => {
    const name = isNew ? wanted : (saved ?? wanted);
    const show = (chosen?: string): void =>
      view.show(run, chosen, (shown) => {
        list.value = shown;
        saveView(shown);
      });
    const list = select("Element", elementOptions(await request("stroma/elements", { run }, signal)), name ?? "", show);
    fill(
      bar,
      list,
      linkButton("Fit", () => view.fit(), "Show all of it"),
      element("span", { class: "quiet" }, "Drag to move, and scroll to zoom."),
    );
    show(name);
  });
});
