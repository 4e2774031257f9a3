import { randomUUID } from 'node:crypto';
import { parse } from 'csv-parse/sync';
import { gatehouse } from '../support/command.js';
import { useServer } from '../support/gatehouse.js';
import { apiClient, jsonApi } from '../support/json-api.js';
import { newPerson, registered, resetPassword, typePassword } from '../support/people.js';
import { useSocialLogin } from '../support/social-login.js';
import { adminApi, adminClient, inConsole, VIEWER } from './support.js';

const social = await useSocialLogin();
const server = useServer({
  store: 'Redis',
  settings: {
    upstreams: social.upstreams,
    roles: { writer: { description: 'Writes pages', permissions: ['orders:read'] } },
    clients: [
      adminClient,
      apiClient('mobile', 'body'),
      { client_id: 'wiki', client_name: 'The Wiki', access: { groups: ['wiki users'], roles: ['writer'] } },
    ],
  },
});
const api = adminApi(server);
const ids = ({ items }) => items.map(({ id }) => id);
const newGroup = (more) => api('POST groups', { name: `group ${randomUUID()}`, ...more });
const newUser = (more) => api('POST users', { email: newPerson().email, invite: false, ...more });
const logOf = async (query) => (await api(`GET audit?${new URLSearchParams(query)}`)).items;

describe('groups', () => {
  test('a member has the roles of the group, until the group or the membership is gone', async () => {
    const staff = await api('POST groups', { name: ' Staff ', description: 'All of us', roles: ['editor'] });
    expect(staff).toMatchObject({ name: 'Staff', description: 'All of us', roles: ['editor'] });
    const { id } = await newUser({ roles: ['user'] });
    const seen = async () => {
      const { roles, groups, effectiveRoles } = await api(`GET users/${id}`);
      return [roles, groups, effectiveRoles];
    };
    await Promise.all([1, 2].map(() => api(`PUT groups/${staff.id}/members/${id}`)));
    expect(await seen()).toEqual([['user'], ['Staff'], ['user', 'editor']]);
    expect((await api(`GET groups/${staff.id}`)).memberCount).toBe(1);

    await api(`PATCH groups/${staff.id}`, { name: 'Team', description: null, roles: ['author', 'user'] });
    expect(await seen()).toEqual([['user'], ['Team'], ['user', 'author']]);
    await api(`DELETE groups/${staff.id}/members/${id}`);
    expect(await seen()).toEqual([['user'], [], ['user']]);
    expect((await api(`PATCH users/${id}`, { groups: ['team'] })).groups).toEqual(['Team']);
    await api(`DELETE groups/${staff.id}`);
    expect(await seen()).toEqual([['user'], [], ['user']]);
    expect((await api(`GET groups/${staff.id}/members`)).message).toBe('There is no such group.');

    const events = (await logOf({})).filter(({ details }) => details.groupId === staff.id).reverse();
    expect(events.map(({ type, userId }) => [type, userId])).toEqual([
      ['group.created', null],
      ['group.member_added', id],
      ['group.updated', null],
      ['group.member_removed', id],
      ['group.member_added', id],
      ['group.deleted', null],
    ]);
    expect(events[2]).toMatchObject({
      actor: 'client:ops',
      details: { group: 'Team', nameBefore: 'Staff', rolesBefore: ['editor'] },
    });
  });

  test('a name is taken in any case, and a wrong one is refused beside its field', async () => {
    const [taken, other] = [await newGroup(), await newGroup()];
    for (const route of ['POST groups', `PATCH groups/${other.id}`]) {
      expect(await api(route, { name: taken.name.toUpperCase() })).toMatchObject({
        refused: 409,
        fields: { name: expect.stringMatching(/Another group/) },
      });
      for (const name of [' ', 'a,b', 'a\nb', 'x'.repeat(201)])
        expect(Object.keys((await api(route, { name })).fields)).toEqual(['name']);
    }
    expect((await api(`GET groups/${other.id}`)).name).toBe(other.name);
  });

  test('no group carries a console role, in any spelling', async () => {
    const { id } = await newGroup();
    const spellings = ['gatehouse:admin', ' GateHouse:viewer', 'ｇatehouse：admin', 'gate\u200bhouse:admin'];
    for (const role of spellings)
      for (const route of ['POST groups', `PATCH groups/${id}`])
        expect((await api(route, { name: 'sly', roles: ['a', role] })).fields.roles).toMatch(/cannot carry/);
  });

  test('an unknown group is named, and nothing else of the request is kept', async () => {
    const [{ name }, user] = [await newGroup(), await newUser()];
    const answer = await api(`PATCH users/${user.id}`, { firstName: 'Bo', groups: [name, 'staf'] });
    expect(answer.fields.groups).toContain('“staf”');
    expect(await api(`GET users/${user.id}`)).toMatchObject({ firstName: null, groups: [] });
    expect((await newUser({ groups: ['staf'] })).refused).toBe(400);
  });

  test('a user is in at most 1,000 groups, also when two requests race for the last place', async () => {
    const { id } = await newUser();
    await server.sql(
      `with made as (insert into groups select 'g' || n, 'many ' || n, 'many ' || n, null, '{}', now(), now()
         from generate_series(1, 1001) as n returning id)
       insert into group_members select $1, id from made where id not in ('g1000', 'g1001')`,
      [id],
    );
    const answers = await Promise.all([1000, 1001].map((n) => api(`PUT groups/g${n}/members/${id}`)));
    const tooMany = { groups: 'A user can be in at most 1000 groups.' };
    expect(answers.flatMap(({ fields }) => fields ?? [])).toEqual([tooMany]);
    const groups = Array.from({ length: 1001 }, (_, n) => `many ${n + 1}`);
    expect((await api(`PATCH users/${id}`, { groups })).fields).toEqual(tooMany);
    expect((await api(`GET users/${id}`)).groups).toHaveLength(1000);
  });

  // Twelve members are enough to make the list walk the accounts, and two make it gather them.
  test.each([2, 12])('the lists page through %i members, by group and by its role', async (size) => {
    const role = `role-${size}`;
    const group = await newGroup({ name: `Size ${size}`, roles: [role] });
    const members = [];
    while (members.length < size) members.push((await newUser({ groups: [group.name] })).id);
    const direct = await newUser({ roles: [role] });
    const all = async (route) => {
      const found = [];
      for (let cursor = ''; cursor !== null;) {
        const page = await api(`${route}&limit=5&cursor=${cursor}`);
        found.push(...ids(page));
        cursor = page.nextCursor;
      }
      return found.sort();
    };
    members.sort();
    expect(await all(`GET groups/${group.id}/members?`)).toEqual(members);
    expect(await all(`GET users?group=size+${size}`)).toEqual(members);
    expect(await all(`GET users?group=${group.id}&q=example.com&status=active`)).toEqual(members);
    expect(await all(`GET users?role=${role}`)).toEqual([...members, direct.id].sort());
    expect(await all('GET users?group=nobody')).toEqual([]);
    expect(await all(`GET groups?q=IZE+${size}`)).toEqual([group.id]);
  });
});

describe('metadata', () => {
  test('is patched by RFC 7396, and null empties it', async () => {
    const first = { plan: 'pro', limits: { seats: 5, disk: 1 }, list: [{ a: null }] };
    const { id, appMetadata } = await newUser({ appMetadata: first, userMetadata: { theme: 'dark' } });
    expect(appMetadata).toEqual(first);
    const patch = { plan: null, limits: { disk: null, users: 2 }, list: [1], new: { gone: null } };
    const patched = await api(`PATCH users/${id}`, { appMetadata: patch });
    expect(patched.appMetadata).toEqual({ limits: { seats: 5, users: 2 }, list: [1], new: {} });
    expect(patched.userMetadata).toEqual({ theme: 'dark' });
    expect((await api(`PATCH users/${id}`, { userMetadata: null })).userMetadata).toEqual({});
    expect((await logOf({ user: id, type: 'user.updated' })).map(({ details }) => details)).toEqual([
      { change: 'userMetadata' },
      { change: 'appMetadata' },
    ]);
  });

  test('__proto__ and constructor are keys like any other', async () => {
    const { id } = await newUser({ appMetadata: JSON.parse('{"__proto__":{"a":1}}') });
    const patch = JSON.parse('{"__proto__":{"b":2},"constructor":{"prototype":{"c":3}}}');
    await api(`PATCH users/${id}`, { appMetadata: patch });
    expect(JSON.stringify((await api(`GET users/${id}`)).appMetadata)).toBe(
      '{"__proto__":{"a":1,"b":2},"constructor":{"prototype":{"c":3}}}',
    );
  });

  test('what is too large, too deep or no object is refused, and the limit is named', async () => {
    const half = 'x'.repeat(9000);
    const { id } = await newUser({ appMetadata: { a: half } });
    const deep = JSON.parse(`${'{"a":'.repeat(500)}1${'}'.repeat(500)}`);
    for (const [body, problem] of [
      [{ appMetadata: { b: half } }, /16 KiB/],
      [{ userMetadata: deep }, /20 levels/],
      [{ userMetadata: { 'a\0': 1 } }, /NUL/],
      [{ userMetadata: [] }, /./],
      [{ picture: 'javascript:alert(1)' }, /https:/],
    ])
      expect((await api(`PATCH users/${id}`, body)).fields[Object.keys(body)[0]]).toMatch(problem);
    const swapped = await api(`PATCH users/${id}`, { appMetadata: { a: null, b: half } });
    expect(swapped.appMetadata).toEqual({ b: half });
  });

  test('a user patches their own metadata and picture, and never what only admins write', async () => {
    const person = await jsonApi(server).registered();
    const own = jsonApi(server).as(person);
    await api(`PATCH users/${person.id}`, { appMetadata: { plan: 'free' }, userMetadata: { old: 1 } });
    await Promise.all(['a', 'b', 'c'].map((key) => own.patch('me', { userMetadata: { [key]: true } })));
    const picture = 'https://pictures.example/ana.png';
    await own.patch('me', { userMetadata: { old: null }, picture });
    const me = await own.get('me');
    expect([me.userMetadata, me.picture, me.appMetadata]).toEqual([
      { a: true, b: true, c: true },
      picture,
      undefined,
    ]);

    for (const body of [{ appMetadata: { plan: 'pro' } }, { groups: [] }, { picture: 'data:,' }])
      expect(Object.keys((await own.patch('me', body)).fields)).toEqual(Object.keys(body));
    const tooLarge = await own.patch('me', { userMetadata: { text: 'x'.repeat(17_000) } });
    expect([tooLarge.status, tooLarge.fields.userMetadata]).toEqual([400, expect.stringContaining('16 KiB')]);
    expect(await api(`GET users/${person.id}`)).toMatchObject({ appMetadata: { plan: 'free' }, picture });
  });

  test.each([
    ['https://pictures.example/a.png', 'https://pictures.example/a.png'],
    ['javascript:alert(1)', null],
  ])('a social sign-up whose picture is %s gets %s', async (picture, stored) => {
    const { email } = newPerson();
    const claims = { sub: email, email, email_verified: true, hd: 'example.com', name: 'Ana', picture };
    const tokens = await (await social.signIn(server, { claims })).tokens();
    expect((await api(`GET users/${tokens.claims().sub}`)).picture).toBe(stored);
  });

  test('whoever verifies an imported email address gets its groups and metadata, and can download them', async () => {
    const [person, { name }] = [newPerson(), await newGroup({ roles: ['reader'] })];
    const metadata = { appMetadata: { plan: 'pro' }, userMetadata: { theme: 'dark' } };
    await newUser({ email: person.email, groups: [name], ...metadata });
    const { browser, person: owner } = await resetPassword(server, person);
    await typePassword(server, owner, { browser });
    const download = JSON.parse((await (await browser.open('/account/export')).submit()).html);
    expect(download).toMatchObject({ account: metadata, groups: [{ name, roles: ['reader'] }] });
  });
});

describe('losing access', () => {
  test.each([
    ['the member is removed', (group, { id }) => api(`DELETE groups/${group.id}/members/${id}`)],
    ['the user’s groups are replaced', (_, { id }) => api(`PATCH users/${id}`, { groups: [] })],
    ['the group loses its role', (group) => api(`PATCH groups/${group.id}`, { roles: [] })],
    ['the group is deleted', (group) => api(`DELETE groups/${group.id}`)],
  ])('the app’s tokens are revoked, and no other’s, when %s', async (_, change) => {
    const [group, person] = [await newGroup({ roles: ['writer'] }), await registered(server)];
    await api(`PUT groups/${group.id}/members/${person.id}`);
    const wiki = await server.app('wiki');
    const tokens = await (await wiki.open(person.browser)).tokens();
    await change(group, person);
    expect(await wiki.stillWorks(tokens)).toEqual([]);
    expect(await server.web.stillWorks(person.tokens)).not.toEqual([]);
  });
});

describe('the console', () => {
  let admin;
  beforeAll(async () => (admin = await inConsole(server, api)));

  test('makes a group, fills it, says what a change would break, and deletes it', async () => {
    const user = await newUser();
    const form = await admin.browser.open('/admin/new/group');
    const refused = await form.submit({ name: 'Wiki Users', roles: 'writer, gatehouse:admin' });
    expect([refused.alert, refused.input('name').getAttribute('value')]).toEqual([
      expect.stringMatching(/cannot carry/),
      'Wiki Users',
    ]);
    const empty = await refused.submit({ roles: 'writer' });
    expect((await empty.submit({ member: 'nobody@example.com' })).alert).toMatch(/No user has/);
    const group = await empty.submit({ member: user.email });
    expect(group.text).toMatch(/Gives access to ?The Wiki.*Members \(1\)/);
    expect((await group.follow(user.email)).text).toMatch(
      /writer Writes pages Group: Wiki Users orders:read/,
    );
    expect((await admin.browser.open('/admin/users?role=writer')).text).toContain('Through groups: writer');

    const stale = await group.follow('Edit');
    expect(stale.text).toMatch(/If you rename it.*lose access to The Wiki.*If you remove writer/);
    await stale.submit({ roles: '' });
    expect((await stale.submit({ description: 'late' })).alert).toMatch(/changed while your page was open/);

    const removal = await group.follow('Remove');
    expect(removal.text).toContain('lose access to The Wiki');
    expect((await removal.submit()).text).toContain('no members yet');
    const deletion = await group.follow('Delete');
    expect(deletion.text).toContain('lose access to The Wiki');
    expect((await deletion.submit()).text).not.toContain('Wiki Users');
  });

  test('a group’s name stays text in pages and in the audit log’s CSV, and a viewer changes nothing', async () => {
    const { id, name } = await newGroup({ name: '=cmd()<img src=x>"' });
    const [user, viewer] = [await newUser(), await inConsole(server, api, VIEWER)];
    const added = await (
      await admin.browser.open(`/admin/users/${user.id}/add-to-group`)
    ).submit({ group: name });
    const seen = await viewer.browser.open(`/admin/groups/${id}`);
    for (const page of [added, seen, await admin.browser.open('/admin/groups?q=cmd')])
      expect([page.text.includes(name), page.dom.querySelector('main img')]).toEqual([true, null]);
    expect(seen.dom.querySelectorAll('form')).toEqual([]);
    const [row] = parse(
      (await admin.browser.open(`/admin/log.csv?user=${user.id}&type=group.member_added`)).html,
      {
        bom: true,
        columns: true,
      },
    );
    expect(JSON.parse(row.details).group).toBe(name);
  });

  test('the metadata editor keeps what was typed, and does not save over a change that it has not shown', async () => {
    const { id } = await newUser({ appMetadata: { plan: 'free', old: 1 } });
    const typedIn = (page) => page.dom.querySelector('textarea').text;
    const editor = await admin.browser.open(`/admin/users/${id}/app-metadata`);
    for (const [metadata, problem] of [
      ['{"plan": </textarea>', /not valid JSON/],
      ['[]', /one JSON object/],
      [JSON.stringify({ a: 'x'.repeat(17_000) }), /16 KiB/],
    ]) {
      const refused = await editor.submit({ metadata });
      expect([refused.alert, typedIn(refused)]).toEqual([expect.stringMatching(problem), metadata]);
    }

    await api(`PATCH users/${id}`, { appMetadata: { plan: 'team' } });
    const metadata = '{"plan": "pro"}';
    const stale = await editor.submit({ metadata });
    expect([stale.status, typedIn(stale)]).toEqual([409, metadata]);
    expect(stale.text).toMatch(/What is stored now.*"team"/);
    expect((await api(`GET users/${id}`)).appMetadata.plan).toBe('team');
    await stale.submit({ metadata });
    expect((await api(`GET users/${id}`)).appMetadata).toEqual({ plan: 'pro' });
  });
});

test('the command line makes a group, adds a member, and shows where their roles come from', async () => {
  const { id, email } = await newUser();
  const name = 'night\u202eshift';
  await gatehouse(server, 'groups', 'create', name, '--role', 'owl');
  await Promise.all([
    gatehouse(server, 'groups', 'add', name, email),
    gatehouse(server, 'users', 'update', id, '--app-metadata', '{"plan":"pro"}'),
  ]);
  const [shown, members] = await Promise.all([
    gatehouse(server, 'users', 'show', id),
    gatehouse(server, 'groups', 'members', name),
  ]);
  expect(shown).toMatch(/Roles through groups +owl \(night\uFFFDshift\)\nApp metadata +{"plan":"pro"}/);
  expect(members).toMatch(new RegExp(`${email} .*user, owl`));
});
