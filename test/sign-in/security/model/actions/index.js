// Each file here exports the `actions` of one topic. An action has:
//   name         for the sequence that a failure prints
//   weight       how likely it is in this state; 0 or false if it cannot be taken
//   run          acts over HTTP, passes what was allowed to the invariants, and changes the model. If it returns the
//                place that acted and that is a stranger's, the owner then tries to sign in
//   mustReach    states that the runs must come to, as `world.reach` names them
//   atStart      the chance that it also follows the sign-up, so that runs begin with accounts of many kinds
//   mayRevive    afterwards, try every token that has ended
//   mayLockOut   afterwards, the owner tries to sign in, whoever acted
import * as access from './access.js';
import * as addresses from './addresses.js';
import * as admin from './admin.js';
import * as apiKeys from './api-keys.js';
import * as codes from './codes.js';
import * as credentials from './credentials.js';
import * as invitations from './invitations.js';
import * as names from './names.js';
import * as passwords from './passwords.js';
import * as policies from './policies.js';
import * as signIn from './sign-in.js';
import * as signOut from './sign-out.js';
import * as strangers from './strangers.js';
import * as thirdParties from './third-parties.js';

const topics = [
  signIn,
  codes,
  thirdParties,
  credentials,
  addresses,
  names,
  passwords,
  signOut,
  strangers,
  admin,
  invitations,
  access,
  policies,
  apiKeys,
];

export const actions = topics.flatMap((topic) => topic.actions);
