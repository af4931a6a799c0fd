import { UserError } from "./errors";

/** The editor sets this variable for a workspace in Restricted Mode, whose files may name no program and no address. */
export function requireTrust(inOrderTo: string): void {
  if (process.env.STROMA_UNTRUSTED)
    throw new UserError(
      `Trust this workspace in order to ${inOrderTo}. Use "Workspaces: Manage Workspace Trust", and then restart Stroma's server.`,
    );
}
