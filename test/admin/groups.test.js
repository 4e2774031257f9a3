import { randomUUID } from 'node:crypto';
import { useServer } from '../support/gatehouse.js';
import { newPerson } from '../support/people.js';
import { adminApi, adminClient } from './support.js';

const server = useServer({ store: 'Redis', settings: { clients: [adminClient] } });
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
});
