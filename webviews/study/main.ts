/** A study: the form that makes one, or its progress and findings. */
import "../shared/base.css";
import "../form/form.css";
import "./study.css";
import type { StudyDraft } from "../../server/src/protocol/study";
import { element, fill, notice } from "../shared/dom";
import { Latest, startPanel } from "../shared/host";
import { followStudy } from "./progress";
import { showSetup } from "./setup";

const page = document.body.appendChild(element("main", {}, element("p", { class: "quiet" }, "Reading…")));
const loading = new Latest((message) => fill(page, notice("error", message)));

startPanel<"study", StudyDraft>((target, saved, isNew) => {
  const { study, start } = target;
  void loading.run((signal) =>
    study === undefined ? showSetup(page, target, saved) : followStudy(page, study, signal, isNew ? start : undefined),
  );
});
