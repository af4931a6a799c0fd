import type { GeneWarning } from "../../server/src/protocol/probes";
import { linkButton } from "./controls";
import { send } from "./host";

/** A mark beside an affected gene, which leads to its off-targets. */
export function warningMark(warning: GeneWarning | undefined, withLabel = false): HTMLElement | undefined {
  if (!warning) return undefined;
  const mark = linkButton(
    withLabel ? `⚠ ${warning.label}` : "⚠",
    () => send({ type: "open", target: warning.opens }),
    warning.message,
  );
  mark.classList.add("gene-warning");
  return mark;
}
