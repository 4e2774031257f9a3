import type { Uses } from '../../../config/base.ts';
import type { LinkOrigin } from '../../../directory/users/links.ts';
import { DAY } from '../../../kernel/clock.ts';
import { hashSecret, newSecret } from '../../../kernel/secrets.ts';
import { readable } from '../../../services/addresses/addresses.ts';
import { findCode } from '../../flow/challenge.ts';
import type { Flow, Flows } from '../../flow/flows.ts';
import type { MailedLink, OpenedLink } from '../../flow/views.ts';
import type { FirstCodeForms } from '../one-time-code/first-code-forms.ts';
import { awaitsFirstCode } from '../one-time-code/first-codes.ts';

interface Deps extends Uses<'issuer' | 'clock' | 'store' | 'keyring'> {
  flows: Flows;
  firstCodeForms: FirstCodeForms;
}

interface StoredLink {
  flowId: string;
  code: string;
  origin: LinkOrigin;
}

/** A link is its code in another form, so whatever uses up or voids the code does the same to the link. */
export class MagicLinks implements MailedLink {
  readonly path = '/magic-link';

  constructor(private readonly deps: Deps) {}

  /** Only a hosted sign-in has a browser for a link to sign in. */
  async create({ id: flowId, origin }: Flow, code: string, lifetime: number): Promise<string | undefined> {
    const { store, keyring, issuer, clock } = this.deps;
    if (!origin.page) return undefined;
    const [token, link] = [newSecret(), { flowId, code, origin } satisfies StoredLink];
    // It outlasts its code, so that its page can still lead back to the app.
    await store.put(keyOf(token), keyring.encrypt('magic-link', link), clock.now() + lifetime + DAY);
    return `${issuer}${this.path}?token=${token}`;
  }

  async open(token: string, browserHash: string): Promise<OpenedLink> {
    const { store, keyring, flows, firstCodeForms, clock } = this.deps;
    const link = keyring.decrypt<StoredLink>('magic-link', (await store.get<string>(keyOf(token))) ?? '');
    if (!link) return { origin: {} };
    const { flowId, code, origin } = link;
    const flow = await flows.find(flowId);
    const here = origin.browserHash === browserHash;
    const sent = flow?.challenge && awaitsFirstCode(flow) && findCode(keyring, flowId, flow.challenge, code);
    if (!flow || !sent || sent.expiresAt <= clock.now())
      return { origin, passed: here && (flow?.provedFor !== undefined || flow?.evidence.codeEntered) };

    const email = readable(sent.to);
    if (!here) {
      const values = { email, code };
      return {
        origin,
        show: (words) => ({ view: 'magic-code', title: words.t('magicLink.codeTitle'), values }),
      };
    }
    const values = { email, token, offerRemember: !flow.deviceId && !flow.signUpId };
    return {
      origin,
      show: (words) => ({ view: 'magic-link', title: words.t('magicLink.title'), values }),
      confirm: (rememberDevice, arrival) =>
        firstCodeForms.enter(flow, { text: code, rememberDevice, fromLink: true }, arrival),
    };
  }
}

function keyOf(token: string): string {
  return `magic-link:${hashSecret(token)}`;
}
