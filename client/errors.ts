import { ErrorCodes, ResponseError } from "vscode-languageclient/node";

/** Words a failed request for the user. */
export function explain(error: unknown): string {
  if (error instanceof ResponseError && error.code === ErrorCodes.PendingResponseRejected) {
    return "Stroma's server stopped and is starting again. Earlier results are untouched; try once more.";
  }
  return error instanceof Error ? error.message : String(error);
}

/** Notifications turn `[text](address)` into a link, which a file's name must not be able to make. */
export function asPlainText(message: string): string {
  return message.replaceAll("](", "] (");
}
