export const bearer = (token) => ({ authorization: `Bearer ${token}` });
const basic = (client) => ({ authorization: `Basic ${btoa(`${client}:${client}-secret`)}` });
export const queryOf = (url) => Object.fromEntries(new URL(url).searchParams);
export const unset = (names) => Object.fromEntries(names.split(' ').map((name) => [name, undefined]));
export const at = (page) => ({
  browser: page.browser,
  csrf: page.input('csrf').getAttribute('value'),
  pages: [page],
});

export const asClient = (client, fields, more) => ({ headers: basic(client), fields, ...more });
