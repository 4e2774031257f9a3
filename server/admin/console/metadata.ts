import { metadataKinds } from '../../directory/users/metadata-patch.ts';
import type { Metadata } from '../../directory/users/metadata.ts';
import { field } from '../../http/context.ts';
import { metadataVersion, type MetadataEditor } from '../metadata-editor.ts';
import type { UserAccess } from '../user-access.ts';
import { pathOf, type ConsolePage } from './page.ts';

const pages = {
  appMetadata: { path: 'app-metadata', title: 'App metadata' },
  userMetadata: { path: 'user-metadata', title: 'User metadata' },
};

/** A request's body is limited to 64 KiB, and indentation could take the form past that. */
const MOST_ENCODED = 56 * 1024;

function asTyped(metadata: Metadata): string {
  const indented = JSON.stringify(metadata, undefined, 2);
  const sent = new URLSearchParams({ metadata: indented.replaceAll('\n', '\r\n') });
  return sent.toString().length > MOST_ENCODED ? JSON.stringify(metadata) : indented;
}

export function metadataPages(deps: {
  userAccess: UserAccess;
  metadataEditor: MetadataEditor;
}): ConsolePage[] {
  return metadataKinds.map((kind) => ({
    path: `/users/:id/${pages[kind].path}`,
    form: true,
    async show({ id }) {
      const user = await deps.userAccess.detail(id);
      const values = { user, kind, stored: asTyped(user[kind]), version: metadataVersion(user[kind]) };
      return { view: 'metadata', title: pages[kind].title, values };
    },
    async submit({ ctx, id, caller }) {
      // After a refusal the page shows what is stored now, and its second button saves over that.
      const seen = field(ctx, 'overwrite') || field(ctx, 'version');
      await deps.metadataEditor.replace(id, kind, field(ctx, 'metadata'), seen, caller);
      return [pathOf('users', id), 'saved'];
    },
  }));
}
