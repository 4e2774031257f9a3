import { readFileSync } from 'node:fs';

const messages = (folder) => JSON.parse(readFileSync(`views/messages/${folder}en.json`, 'utf8'));
const { refusal, ended } = messages('');
const FROM_A_GUARD = [
  ended.expired.title,
  ended.signedIn.title,
  ...[refusal, messages('upstreams/').refusal].flatMap(({ FLOW_EXPIRED }) => Object.values(FLOW_EXPIRED)),
];

/** Whether a check of session, client, token, CSRF token, sign-in step or rate limit turned the request away. */
export function stoppedByGuard({ method, path, fields }, { status, headers, text }) {
  const location = headers.get('location') ?? '';
  const wrongPassword = /INVALID_CREDENTIALS|name="(password|oldPassword|credential)"/.test(text);
  // A return from an identity provider, which has a `state`, leads the same way when it succeeds.
  // A GET of `denied`, which is only a form's target, always does.
  const skippedStep =
    method === 'GET' &&
    !fields.state &&
    !path.endsWith('/denied') &&
    /^\/sign-in\/[^/]+/.exec(path)?.[0] === location;
  return (
    (status === 401 && !wrongPassword) ||
    (status === 403 && !text.includes('MFA_REQUIRED')) ||
    [423, 429].includes(status) ||
    /\/oauth\/authorize\?client_id=gatehouse/.test(location) ||
    skippedStep ||
    FROM_A_GUARD.some((words) => text.includes(words))
  );
}

/** Whether the record, code or link that the request names was not found. */
export function foundNothing({ status, headers, text }) {
  return (
    [404, 405, 410].includes(status) ||
    /[?&]error=/.test(headers.get('location') ?? '') ||
    /^{"(error":"invalid_|code":"INVALID_RESET_TOKEN)/.test(text)
  );
}

const PROGRAM_TEXT =
  /undefined|\bNaN\b|\[object |{{\w+}}|\b(refusal|field)\.[a-zA-Z_]+|TypeError|Cannot read/;

/** What is wrong with an answer to bad input, if anything. */
export function faultOf({ status, headers, text }) {
  const location = headers.get('location') ?? '';
  if (status >= 500 || /[?&#]error=server_error/.test(location)) return 'a server error';
  if (/\/callback[?#]error=/.test(location) && !location.includes('error_description='))
    return `no reason given: ${location.slice(0, 200)}`;
  if (status < 400) return undefined;
  const reason = reasonIn(headers.get('content-type') ?? '', text);
  if (!reason.trim()) return `no reason given: ${text.slice(0, 200)}`;
  return PROGRAM_TEXT.test(reason) ? `an unclear reason: ${reason.slice(0, 200)}` : undefined;
}

export function reasonIn(type, text) {
  if (!type.includes('json'))
    return (/role="alert"[^>]*>(.*?)<\/(p|ul)>/s.exec(text)?.[1] ?? '').replace(/(<[^>]*>|\s)+/g, ' ');
  const { code, message, fields, error_description: description } = JSON.parse(text);
  if (code === 'VALIDATION_FAILED') return Object.values(fields ?? {}).join(' ');
  return message ?? description ?? '';
}
