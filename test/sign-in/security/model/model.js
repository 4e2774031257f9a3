import { DAY } from '../../../support/clock.js';
import { allows, isAddress, isFirstFactor, opens } from './rule.js';

/**
 * One account, as the design says that it should be. It errs only in the user's favour: the server may ask for more
 * or end more than this, and never less.
 *
 * A secret is `pending` while it is a provisional address, then `live`, then `removed`. Sessions and grants have the
 * `proofs` that they were made with, and `ended` says why they are over. Their `hasFactor` is the account's
 * when they were made: a first factor that is added later does not end them. A code is a grant with no tokens yet.
 */
export class Model {
  now = 0;
  disabled = false;
  awaitsApproval = false;
  secrets = [];
  sessions = [];
  grants = [];
  apiKeys = [];
  /** The scopes that the user has allowed, by client. */
  consents = new Map();
  /** `{change, session, until}`, while there is a provisional address. */
  provisional;

  addSecret(kind, value, more) {
    const name = `${kind}#${this.secrets.filter((one) => one.kind === kind).length + 1}`;
    this.secrets.push({ kind, name, value, state: 'live', ...more });
    return this.secrets.at(-1);
  }

  live(...kinds) {
    return this.secrets.filter(({ kind, state }) => state === 'live' && kinds.includes(kind));
  }

  get pending() {
    return this.secrets.filter(({ state }) => state === 'pending');
  }

  get hasFactor() {
    return this.live('totp', 'passkey').length > 0;
  }

  get liveSessions() {
    return this.sessions.filter(({ ended }) => !ended);
  }

  addSession(id) {
    this.sessions.push({ id, name: `session#${this.sessions.length + 1}`, proofs: [] });
    return this.sessions.at(-1);
  }

  /** It keeps what its session has shown so far. Neither a later sign-in nor a later first factor changes that. */
  addGrant(session, client, { scopes = [], askedMfa = false }) {
    const [name, proofs] = [`grant#${this.grants.length + 1}(${client.name})`, session.proofs];
    this.grants.push({ name, session, client, scopes, askedMfa, proofs, hasFactor: this.hasFactor });
    return this.grants.at(-1);
  }

  suffices({ askedMfa, client, proofs, hasFactor }) {
    return (
      !client.refusesUser &&
      allows(client, proofs) &&
      opens(askedMfa ? 'always' : client.mfa, proofs, hasFactor)
    );
  }

  endGrants(which, why) {
    for (const grant of this.grants.filter(which)) grant.ended ??= why;
  }

  /** Whether a code is for an offline grant is settled when it is redeemed. */
  endSession(session, why) {
    session.ended ??= why;
    const outlives = ({ tokens, offline, scopes }) => (tokens ? offline : scopes.includes('offline_access'));
    this.endGrants((grant) => grant.session === session && !outlives(grant), why);
  }

  /** Ends offline grants too, and forgets the devices. */
  endEverything(why, { butSession, butDevices = [], butApiKeys = false } = {}) {
    if (!butApiKeys) for (const key of this.apiKeys) key.ended ??= why;
    for (const session of this.sessions) if (session !== butSession) session.ended ??= why;
    this.endGrants(({ session }) => session !== butSession, why);
    for (const device of this.live('device')) if (!butDevices.includes(device)) device.state = 'removed';
  }

  /** Evidence goes with its credential. The session that removes one keeps it, until a removal from elsewhere. */
  remove(secrets, ownSession) {
    const holders = [...this.grants, ...this.sessions];
    for (const secret of secrets) secret.state = 'removed';
    if (!this.hasFactor) for (const holder of holders) holder.hasFactor = false;
    const onlyDevices = secrets.every(({ kind }) => kind === 'device');
    const why = `the removal of ${secrets[0]?.kind}`;

    for (const holder of holders) {
      const before = holder.proofs;
      if ((holder.session ?? holder) === ownSession) {
        holder.proofs = before.map((proof) =>
          secrets.includes(proof.secret) ? { ...proof, kept: true } : proof,
        );
        continue;
      }
      const left = before.filter(({ secret, kept }) => !secrets.includes(secret) && !(kept && !onlyDevices));
      if (left.length === before.length) continue;
      Object.assign(holder, { proofs: left, changed: true });
      if (holder.tokens && !this.suffices(holder)) holder.ended ??= why;
      if (!holder.session && !this.#isOfUse(holder)) this.endSession(holder, why);
    }
  }

  /** A session stays while it could open some client, or has a grant that would end with it. */
  #isOfUse(session) {
    const { proofs, hasFactor } = session;
    const needsIt = (grant) => grant.session === session && grant.tokens && !grant.offline && !grant.ended;
    if (!proofs.some(isFirstFactor)) return false;
    return opens('off', proofs, hasFactor) || this.grants.some(needsIt);
  }

  removeFactor(factor, ownSession) {
    const last = this.live('totp', 'passkey').length === 1;
    this.remove([factor, ...(last ? this.live('recovery_code') : [])], ownSession);
  }

  replacePassword(value) {
    for (const old of this.live('password')) old.state = 'removed';
    return this.addSecret('password', value);
  }

  beginProvisional(address, session) {
    for (const other of this.pending) if (other.kind === address.kind) other.state = 'removed';
    address.state = 'pending';
    this.provisional = {
      change: this.provisional?.change ?? address.name,
      session,
      until: this.now + 7 * DAY,
    };
  }

  cancelProvisional() {
    for (const address of this.pending) address.state = 'removed';
    this.provisional = undefined;
  }

  makeFinal(address, ownSession) {
    const others = (state) => (one) => one !== address && one.kind === address.kind && one.state === state;
    for (const other of this.secrets.filter(others('pending'))) other.state = 'removed';
    address.state = 'live';
    this.remove(this.secrets.filter(isAddress).filter(others('live')), ownSession);
    if (this.pending.length === 0) this.provisional = undefined;
  }

  pass(time) {
    this.now += time;
    const { session, until = Infinity } = this.provisional ?? {};
    if (this.now >= until) for (const address of this.pending) this.makeFinal(address, session);
  }
}
