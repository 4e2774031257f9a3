import { fetchVia } from '../support/app.js';
import { newPerson, newPhone } from '../support/people.js';

/** Good values by field name, for when neither the caller nor the form has one. A function gives a new one each time. */
const USUAL = {
  email: () => newPerson().email,
  password: 'plum tree by the river',
  newPassword: 'plum tree by the river',
  firstName: 'Ana',
  client_name: 'An app',
  audience: () => `urn:api:${newPhone().slice(1)}`,
  code: '123456',
  otp: '123456',
};

/**
 * The request that this caller would rightly send to the route, and the `names` of all the fields that it takes.
 * They come from the OpenAPI document or from the route's form, and from the caller.
 */
export async function goodRequest(route, caller, openApi) {
  const [method, pattern] = route.split(' ');
  const ids = pattern.includes('/:') ? ((await caller.ids?.(pattern, method)) ?? ['x', 'x']) : [];
  const request = { method, pattern, ids, caller, headers: caller.headers };
  const operation = openApi.paths[pattern.replace(/:(\w+)/g, '{$1}')]?.[method.toLowerCase()];
  const found = operation ? fieldsOfOperation(operation, caller) : await fieldsOfForms(request);
  const fields = { ...found, ...caller.fields };
  const names = Object.keys(fields).filter((name) => name !== 'csrf');
  return { ...request, fields, names, isJson: Boolean(operation ?? caller.isJson) };
}

function fieldsOfOperation({ parameters, requestBody }, { values = {} }) {
  const { properties = {}, required = [] } = requestBody?.content['application/json']?.schema ?? {};
  const inBody = Object.entries(properties).map(([name, schema]) => {
    const fallback = required.includes(name) ? (schema.enum?.[0] ?? 'x') : undefined;
    return [name, name in values ? values[name] : (USUAL[name] ?? fallback)];
  });
  return Object.fromEntries([
    ...parameters.filter((one) => one.in === 'query').map(({ name }) => [name]),
    ...inBody,
  ]);
}

async function fieldsOfForms(request) {
  const { method, pattern, caller } = request;
  const { browser, pages = [], values = {}, query = '' } = caller;
  if (!browser || (method === 'GET' && !caller.hasFilters)) return {};
  const path = pathOf(request);
  const formsOn = ({ dom, url }) =>
    dom.querySelectorAll('form').filter(({ attributes: { action = '', method: how = 'get' } }) => {
      return how.toUpperCase() === method && new URL(action, url).pathname === path;
    });
  let forms = pages.flatMap(formsOn);
  if (forms.length === 0 && !pattern.startsWith('/demo')) forms = formsOn(await browser.open(path + query));

  const fields = method === 'GET' ? {} : { csrf: caller.csrf };
  for (const input of forms.flatMap((form) => form.querySelectorAll('[name]'))) {
    const { name, type, value } = input.attributes;
    const unticked = ['checkbox', 'radio'].includes(type) && !input.hasAttribute('checked');
    const shown = input.tagName === 'TEXTAREA' ? input.text : value;
    const usual = method === 'GET' ? undefined : (values[name] ?? USUAL[name]);
    fields[name] ??= unticked ? undefined : shown || usual;
  }
  return fields;
}

function pathOf({ pattern, ids }) {
  const left = [...ids];
  return pattern.replace(/:\w+/g, () => encodeURIComponent(left.shift()));
}

/** Sends the request with `spoil`'s parts in place of its own, and follows no redirect. */
export async function send(server, good, spoil) {
  const evaluated = async (parts = {}) => {
    const entries = Object.entries(parts).map(async ([name, one]) => [name, await (one?.call ? one() : one)]);
    return Object.fromEntries(await Promise.all(entries));
  };
  const fresh = { ...good, fields: await evaluated(good.fields), headers: await evaluated(good.headers) };
  const request = { ...fresh, ...spoil?.(fresh) };
  const { method, fields, isJson, caller } = request;
  const form = new URLSearchParams(
    Object.entries(fields).flatMap(([name, value]) =>
      [value ?? []].flat().map((one) => [name, typeof one === 'string' ? one : JSON.stringify(one)]),
    ),
  );
  const hasBody = ['POST', 'PATCH', 'PUT'].includes(method);
  const path = pathOf(request);
  const url = server.issuer + path + (hasBody ? (caller.query ?? '') : form.size > 0 ? `?${form}` : '');
  const options = {
    method,
    redirect: 'manual',
    headers: { ...(isJson && hasBody && { 'content-type': 'application/json' }), ...request.headers },
    body: hasBody ? (request.body ?? (isJson ? JSON.stringify(fields) : form)) : undefined,
  };
  const response = await (caller.browser
    ? caller.browser.send(url, options)
    : fetchVia(server, url, options));
  const { status, headers } = response;
  const endless = headers.get('content-type')?.includes('event-stream');
  const text = endless ? ((await response.body.cancel()) ?? '') : await response.text();
  return { sent: { ...request, path }, status, headers, text };
}
