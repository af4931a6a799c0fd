import * as vscode from "vscode";
import type { JobProgress } from "../server/src/protocol/analysis";

/** Shows a job as a notification with a bar and a Cancel button, which cancels `cancellation`. */
export async function withJobNotification<T>(
  title: string,
  cancellation: vscode.CancellationTokenSource,
  work: (onProgress: (progress: JobProgress) => void) => Promise<T>,
): Promise<T> {
  const options = { location: vscode.ProgressLocation.Notification, title, cancellable: true };
  return vscode.window.withProgress(options, (bar, token) => {
    token.onCancellationRequested(() => cancellation.cancel());
    let shown = 0;
    return work(({ fraction, stage }) => {
      bar.report({ message: stage, increment: 100 * (fraction - shown) });
      shown = fraction;
    });
  });
}

/** For a job that only its notification can cancel. Undefined if it does. */
export async function unlessCancelled<T>(
  title: string,
  work: (token: vscode.CancellationToken, onProgress: (progress: JobProgress) => void) => Promise<T>,
): Promise<T | undefined> {
  const cancellation = new vscode.CancellationTokenSource();
  try {
    return await withJobNotification(title, cancellation, (onProgress) => work(cancellation.token, onProgress));
  } catch (error) {
    if (cancellation.token.isCancellationRequested) return undefined;
    throw error;
  }
}
