import type { ViewChoices } from "../../server/src/protocol/view";
import { request, type Latest } from "../shared/host";
import { Blend } from "./blend";
import { Colouring } from "./colouring";
import type { Controller } from "./controller";
import { BLEND } from "./state";

/** Loads the layer or the blend that the state names. */
export class CellColours {
  painting?: Colouring | Blend;
  /** The groups that were last shown, by which a selection is described. */
  groups?: Colouring;
  isLoading = false;
  private requested?: string;
  private readonly loading: Latest;

  constructor(
    private readonly view: Controller,
    private readonly onChange: () => void,
  ) {
    // Forgetting the request lets the next change, or a restarted server, try it again.
    this.loading = view.notices.loader("layer", () => (this.requested = undefined));
  }

  update({ features }: ViewChoices): void {
    const { run, state, notices } = this.view;
    const isBlend = state.layer === BLEND;
    const ids = isBlend ? state.blend : state.layer ? [state.layer] : [];
    const wanted = JSON.stringify([isBlend, ids]);
    if (wanted === this.requested) return;
    [this.requested, this.isLoading] = [wanted, true];
    notices.say("layer", "error", []);
    void this.loading.run(async (signal) => {
      let painting: Colouring | Blend | undefined;
      try {
        const layers = await Promise.all(ids.map((layer) => request("stroma/view/layer", { run, layer }, signal)));
        const nameOf = (i: number): string => features.find(({ id }) => id === ids[i])?.name ?? ids[i];
        if (layers.length === 0) return;
        painting = isBlend
          ? new Blend(layers.map(({ values }, i) => ({ name: nameOf(i), values })))
          : new Colouring(layers[0], state);
        notices.say(
          "layer",
          "warning",
          layers.flatMap(({ warning }) => warning ?? []),
        );
      } finally {
        // After a failure too, since the old colours must not stand under the new name.
        if (!signal.aborted) {
          [this.painting, this.isLoading] = [painting, false];
          if (painting instanceof Colouring && painting.layer.categories) this.groups = painting;
          this.onChange();
        }
      }
    });
  }

  dispose(): void {
    this.loading.cancel();
  }
}
