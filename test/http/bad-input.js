import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import * as fc from 'fast-check';

/** BAD_INPUT_SEED picks other values, and BAD_INPUT_DEPTH says how many each field gets. */
const SEED = Number(process.env.BAD_INPUT_SEED ?? 20_261_221);
const DEPTH = Number(process.env.BAD_INPUT_DEPTH ?? 4);

const base64 = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const jwt = (header, claims) => `${base64(header)}.${base64(claims)}.AAAA`;

/** PostgreSQL compresses a value before it asks whether it fits in an index. */
const TOO_LONG_TO_INDEX = createHash('shake128', { outputLength: 3000 }).digest('base64url');

/** None of them names a host, because some fields are URLs that the server calls. */
const TEXTS = [
  ...['', ' ', 'x', '-1', '1.5', '1e999', '9'.repeat(30), '0000-00-00', '+275760-09-13', '999999999999d'],
  ...['__proto__', 'constructor', 'toString', 'null', '[]', '{}', '{"id":1,"response":null}'],
  ...[
    '%',
    '\\',
    '\'"<b>',
    '$t(x)',
    '?',
    ':',
    'a\r\nb',
    '\u202e\uffff',
    '😀',
    'İß',
    '@',
    '+',
    '+62',
    'http://[',
  ],
  ...[
    'x'.repeat(300),
    'é'.repeat(700),
    TOO_LONG_TO_INDEX,
    'a.b.c',
    base64(null),
    base64([{}, {}]),
    base64(['x', 'x']),
  ],
  ...[base64([1e300, '\0']), jwt(null, null), jwt({ alg: 'none', kid: {} }, { aud: 1, sub: [], iss: {} })],
  jwt({ alg: 'RS256', typ: 'at+jwt', kid: '\0' }, { client_id: '\0', sub: '\0', aud: '\0', jti: '\0' }),
];
const NOT_TEXTS = [null, true, 0, -1, 1.5, 1e300, [], [null], [[]], {}, { toString: 1 }, '\0', '\ud800'];

const text = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom(...TEXTS) },
  fc.string({ unit: 'binary' }).filter((one) => !one.includes('\0')),
);
const json = fc.oneof(
  text,
  fc.constantFrom(...NOT_TEXTS),
  text.map((one) => [one]),
  text.map((one) => ({ [one]: one })),
);

/** Replaces one member, at any depth, of a JSON text or of a JWT's header or claims. Any other value is replaced whole. */
function spoilWithin(good, index, bad) {
  const parts = /^eyJ[\w-]+\.eyJ/.test(good) ? good.split('.') : undefined;
  if (!parts && !/^{"/.test(good)) return bad;
  const whole = parts
    ? parts.slice(0, 2).map((part) => JSON.parse(Buffer.from(part, 'base64url')))
    : [JSON.parse(good)];
  const membersOf = (owner) =>
    Object.entries(owner).flatMap(([name, value]) => [
      [owner, name],
      ...(value && typeof value === 'object' ? membersOf(value) : []),
    ]);
  const members = membersOf(whole);
  const [owner, name] = members[index % members.length];
  owner[name] = bad;
  return parts ? [...whole.map(base64), parts[2]].join('.') : JSON.stringify(whole[0]);
}

/** Each makes a field's bad value from its good one. In a form, a list is a field that is given twice. */
const changeTo = (value) =>
  fc.oneof(
    { weight: 4, arbitrary: value.map((bad) => () => bad) },
    {
      weight: 3,
      arbitrary: fc.tuple(fc.nat(), json).map(
        ([index, bad]) =>
          (good) =>
            spoilWithin(good, index, bad),
      ),
    },
    text.map((bad) => (good) => (typeof good === 'string' ? good + bad : [good ?? [], bad].flat())),
    fc.constantFrom(
      () => undefined,
      (good) => [good ?? 'x', good ?? 'x'],
    ),
  );

/** What pages read without a form or a link that shows it. */
const HIDDEN_NAMES =
  'token page state code error iss done sent here client_id ui_locales user_code cursor kind range user type address from to v channel'.split(
    ' ',
  );
const HEADERS = ['accept', 'accept-language', 'user-agent', 'origin', 'x-client-id', 'authorization', 'dpop'];
const BODIES = ['', '{', 'null', '[]', '"x"', '=&=&', '['.repeat(5000), Buffer.from([0xff, 0xfe])];
const TYPES = ['application/json', 'application/x-www-form-urlencoded; charset=nonsense', 'text/plain', '/'];

/**
 * Ways to spoil one part of a good request: `spoil` gives the parts that replace its own. They depend on the seed,
 * the route and the part alone, so a new route or field changes no other's.
 */
export async function badInput(route, { names, ids, isJson, method }) {
  async function draw(part, arbitrary, count, spoil, more) {
    const options = { seed: SEED + crc32(`${route} ${part}`), numRuns: Math.ceil(count), unbiased: true };
    const values = await fc.sample(arbitrary, options);
    return values.map((value) => ({ part, spoil: (good) => spoil(value, good), ...more }));
  }
  const hasBody = ['POST', 'PATCH', 'PUT'].includes(method);
  const unlisted = HIDDEN_NAMES.filter((name) => !names.includes(name));

  const drawn = await Promise.all([
    ...names.map((name) =>
      draw(
        name,
        changeTo(isJson && hasBody ? json : text),
        DEPTH,
        (change, { fields }) => ({ fields: { ...fields, [name]: change(fields[name]) } }),
        { isField: true },
      ),
    ),
    ...ids.map((_, index) =>
      draw(`path ${index}`, text.filter(Boolean), DEPTH / 2, (bad, good) => ({
        ids: good.ids.with(index, bad),
      })),
    ),
    draw('other fields', fc.tuple(fc.subarray(unlisted), text), DEPTH / 4, ([some, bad], { fields }) => ({
      fields: { ...fields, ...Object.fromEntries(some.map((name) => [name, bad.slice(0, 60)])) },
    })),
    draw(
      'header',
      fc.tuple(fc.constantFrom(...HEADERS), fc.constantFrom('', 'Bearer ', 'Basic ', 'DPoP '), text),
      DEPTH / 4,
      ([name, scheme, bad], { headers }) => ({
        headers: { ...headers, [name]: scheme + bad.replace(/[^ -~\xa0-\xff]/g, '\xff') },
      }),
      { mayLoseCredentials: true },
    ),
    draw(
      'body',
      fc.tuple(fc.constantFrom(...BODIES), fc.constantFrom(...TYPES)),
      hasBody ? DEPTH / 4 : 0,
      ([body, type], { headers }) => ({ body, headers: { ...headers, 'content-type': type } }),
      { mayLoseCredentials: true },
    ),
  ]);
  return drawn.flat();
}
