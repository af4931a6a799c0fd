import { linkButton } from "../shared/controls";
import { element, fill, notice, type Child } from "../shared/dom";
import { Latest } from "../shared/host";

type Topic = "run" | "files" | "layer" | "embedding" | "images" | "selections" | "views" | "drawing" | "action";

/** The messages above the plots. A topic's new ones replace its old. */
export class Notices {
  readonly node = element("div", { class: "notices" });
  private readonly byTopic = new Map<Topic, HTMLElement[]>();

  say(topic: Topic, kind: Parameters<typeof notice>[0], messages: string[], action?: Child): void {
    const nodes = messages.map((message) => {
      const node = notice(kind, message);
      const dismiss = linkButton("✕", () => (node.hidden = true), "Dismiss");
      node.append(element("span", { class: "row" }, action, dismiss));
      return node;
    });
    this.byTopic.set(topic, nodes);
    fill(this.node, ...[...this.byTopic.values()].flat());
  }

  /** Work of which only the newest matters, and whose failure is said under the topic. */
  loader(topic: Topic, onError?: () => void): Latest {
    return new Latest((message) => {
      onError?.();
      this.say(topic, "error", [message]);
    });
  }

  /** Does something that the user asked for, and says so if it fails. */
  attempt(work: () => Promise<unknown>): Promise<void> {
    this.say("action", "error", []);
    return this.loader("action").run(async () => void (await work()));
  }
}
