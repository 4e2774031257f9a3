// A whole sign-in method in one file: a "door code" that the user picks, and gives as the second factor.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { scratchFolder } from '../../support/services.js';

const { load } = globalThis.outside;
const { hashSecret } = await load('server/kernel/secrets.js');
const { ADD_CREDENTIAL } = await load('server/sessions/evidence/requirements.js');
const { removableRow } = await load('server/sign-in/flow/views.js');

const id = 'door_code';

const doorCode = ({ factorSteps, factorTable, enrolment }) => ({
  id,
  factor: { name: 'Door code', onlyOne: true },

  laterStep: factorSteps.of(id, {
    values: (flow, words) => ({ field: { label: words.t('doorCode.name') } }),
    prove: ({ account, text, tryOnce }) =>
      tryOnce(async () => {
        const factors = await factorTable.allOf(account.id);
        const right = factors.find(({ kind, data }) => kind === id && data.hash === hashSecret(text));
        return right && { credential: right.id, amr: 'pin' };
      }),
  }),

  accountPages: [
    {
      path: '/door-code',
      requires: ADD_CREDENTIAL,
      show: ({ words }) => ({ view: 'account/door-code', title: words.t('doorCode.name') }),
      submit({ live, field, caller }) {
        const factor = { kind: id, label: null, counter: 0, data: { hash: hashSecret(field('code')) } };
        return enrolment.add(live, factor, { amr: 'pin' }, caller);
      },
    },
  ],

  overview(live, words, [own]) {
    const name = words.t('doorCode.name');
    const toAdd = { name, link: '/door-code', action: words.t('account.add') };
    return {
      section: 'factors',
      rows: [own ? removableRow(words, own, name, words.t('account.on')) : toAdd],
    };
  },
});

const views = {
  'pages/account/door-code.ejs': `
    <h1><%= it.title %></h1>
    <form method="post" action="<%= it.url('/account/door-code') %>">
      <%- it.part('parts/csrf') %>
      <%- it.part('parts/field', { name: 'code', label: it.title }) %>
      <button type="submit"><%= it.t('account.save') %></button>
    </form>`,
  'messages/en.json': JSON.stringify({
    'doorCode.name': 'Door code',
    'factor.door_code.lead': 'Enter the door code of',
    'factor.door_code.use': 'Use your door code',
    'change.door_code_added': 'A door code was added',
    'change.door_code_removed': 'The door code was removed',
  }),
};

const folder = scratchFolder();
for (const [name, content] of Object.entries(views)) {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), content);
}

export const moreMethods = { create: (tools) => [doorCode(tools)], views: [folder] };
