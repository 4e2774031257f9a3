import type { Uses } from '../../config/base.ts';
import type { Page } from '../../http/pages.ts';
import type { ConsolePage, ConsoleRequest } from './page.ts';
import { orShowAgain, readSectionAs, SectionEditor, type EditorDeps } from './section-editor.ts';

export function signInMethodPages(deps: EditorDeps & Uses<'config' | 'settings'>): ConsolePage[] {
  const open = async (visit: ConsoleRequest): Promise<SectionEditor> =>
    new SectionEditor(deps, visit, await readSectionAs(visit, deps, 'sign_in'));

  function page(editor: SectionEditor): Page {
    const { config, settings } = deps;
    const has = {
      smtp: config.environment.SMTP_URL !== undefined,
      phone: settings.phone !== undefined,
      providers: settings.upstreams.length,
    };
    const { hostname } = new URL(config.issuer);
    const values = { editor: editor.values, has, hostname };
    return { view: 'sign-in-methods', title: 'Sign-in methods', values };
  }

  return [
    {
      path: '/sign-in',
      show: async (visit) => page(await open(visit)),
      async submit(visit) {
        const editor = await open(visit);
        return orShowAgain(
          [editor],
          () => editor.save().then(() => ['/sign-in', 'applied']),
          () => page(editor),
        );
      },
    },
  ];
}
