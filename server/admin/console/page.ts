import { field, queryValue, type Context, type RouteContext } from '../../http/context.ts';
import type { Page } from '../../http/pages.ts';
import type { IncomingFile, UploadLimits } from '../../http/uploads.ts';
import type { Caller } from '../../kernel/caller.ts';

/** One request to the console, from someone who has been let in. */
export interface ConsoleRequest {
  ctx: RouteContext;
  /** The path's parameters. */
  id: string;
  itemId: string;
  caller: Caller;
  sessionId: string;
  mayChange: boolean;
  /** What a page with `upload` was sent, by the name of its field. */
  files: Map<string, Buffer>;
}

export interface ConsoleUpload extends UploadLimits {
  /** For files too large for `files`: it gets each as it arrives, after the CSRF check and before `submit`. */
  keep?(file: IncomingFile, visit: ConsoleRequest): Promise<void>;
  /** Deletes what `keep` was given, when the request has failed. */
  drop?(visit: ConsoleRequest): Promise<void>;
}

export interface ConsolePage {
  /** Under /admin. */
  path: string;
  /** A form that stands alone, and so is not shown to a viewer either. */
  form?: true;
  /** For a multipart/form-data form, whose CSRF token must stand before its files. */
  upload?: ConsoleUpload;
  /** Gives nothing if it has answered by itself. */
  show?: (visit: ConsoleRequest) => Promise<Page | undefined> | Page;
  /** Gives the path under /admin to go on to, and what to say there. A form that is not finished gives itself again. */
  submit?: (visit: ConsoleRequest) => Promise<[path: string, done?: Done] | Page>;
}

export const doneTexts = {
  saved: 'Saved.',
  applied: 'Saved. The change is live.',
  reset: 'Reset to the default.',
  created: 'Created.',
  invited: 'Created. An invitation is on its way.',
  deleted: 'Deleted.',
  disabled: 'Disabled. All sessions and tokens are revoked.',
  enabled: 'Enabled.',
  unlocked: 'Unlocked.',
  sent: 'The link is on its way.',
  approved: 'Approved. A link to set a password is on its way.',
  admitted: 'Approved. The user is being told, and can sign in now.',
  rejected: 'Rejected. The account is deleted.',
  signedOut: 'Signed out everywhere. Any API keys are revoked.',
  keyRevoked: 'The API key is revoked.',
  ended: 'The session has ended.',
  resent: 'A new link is on its way. The earlier one no longer works.',
  revoked: 'Revoked. The link no longer works.',
  added: 'Added.',
  removed: 'Removed.',
  secret: 'New secret created.',
  rotated: 'The next key starts signing at the time shown.',
  withdrawn: 'All earlier keys are revoked.',
} as const;

export type Done = keyof typeof doneTexts;

export function pathOf(section: 'users' | 'groups' | 'apps' | 'apis', id: string): string {
  return `/${section}/${encodeURIComponent(id)}`;
}

export function confirmation(title: string, text: string, button: string, back: string): Page {
  return { view: 'confirm', title, values: { text, button, back } };
}

/** These parameters of the query, but for those that are empty. */
export function filtersIn<Name extends string = never>(
  ctx: Context,
  ...names: Name[]
): Partial<Record<NoInfer<Name> | 'cursor', string>> {
  const given = [...names, 'cursor'].map((name) => [name, queryValue(ctx, name).trim()]);
  return Object.fromEntries(given.filter(([, value]) => value)) as Record<Name | 'cursor', string>;
}

export function wordsIn(ctx: Context, name: string): string[] {
  return field(ctx, name).split(/\s+/).filter(Boolean);
}

export function ticked(ctx: Context, name: string): boolean {
  return ctx.state.form.has(name);
}

/** When what the form shows was last changed. */
export function seenIn(ctx: Context): number {
  return Date.parse(field(ctx, 'seen'));
}
