// Who calls each route, and with what. A caller may have:
//   browser, csrf, headers   its credentials
//   ids(pattern, method)     the values of the path's parameters
//   fields                   what it sends, beside the fields of the route's form or OpenAPI operation
//   values                   what it types into those
//   pages                    pages that hold the route's form, if the route's own page does not
//   query, isJson            the query of its POSTs, and whether their bodies are JSON
//   hasFilters               true if its pages have forms that are sent by GET
//   hasNoLink                true if no mail had a link to the route, so that a 410 is the best that it can get
//   hasNoRecord              true if this server never holds what the route shows
//   once                     true if a request that succeeds uses it up
import { accountCallers } from './account.js';
import { adminCallers } from './admin.js';
import { apiKeyCallers } from './api-keys.js';
import { createCast } from './cast.js';
import { jsonApiCallers } from './json-api.js';
import { passwordlessCallers } from './passwordless.js';
import { policyCallers } from './policies.js';
import { protocolCallers } from './protocol.js';
import { signInCallers } from './sign-in.js';
import { usernameCallers } from './usernames.js';
import { visitorCallers } from './visitor.js';

/**
 * The first row that matches a route says who calls it: callers to try until one gets through, or with `each` callers
 * that must all get through. Gives a list of callers to try for each that must.
 */
export function createCallers(server, outside) {
  const cast = createCast(server, outside);
  const table = [
    protocolCallers,
    apiKeyCallers,
    usernameCallers,
    passwordlessCallers,
    policyCallers,
    signInCallers,
    accountCallers,
    adminCallers,
    jsonApiCallers,
    visitorCallers,
  ].flatMap((rows) => rows(cast));
  return (route) => {
    const [, ...callers] = table.find(([routes]) => routes.test(route));
    return callers[0].each?.map((caller) => [caller]) ?? [callers];
  };
}
