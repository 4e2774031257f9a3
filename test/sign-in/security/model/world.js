import { clock } from '../../../support/clock.js';
import { Model } from './model.js';
import { Place } from './place.js';
import { CLIENTS } from './settings.js';

/** All that an action has to hand: the model, the server, the people and the dice. */
export class World {
  model = new Model();
  clients = [...CLIENTS];
  trace = [];
  accountId;
  username;
  /** The client that an admin may change. */
  stored;
  undoLinks = [];
  /** When wrong guesses last ended in a lock. */
  lockedAt;
  /** Whoever acted last is likely to go on. */
  lastPlace;

  constructor(gatehouse, dice, reached) {
    Object.assign(this, { gatehouse, dice, reached });
    [this.owner, ...this.strangers] = ['owner', 'eve', 'mallory'].map((name) => ({ name, knows: new Set() }));
    this.places = [
      new Place(gatehouse, this.owner, 'browser', 'laptop'),
      new Place(gatehouse, this.owner, 'browser', 'desktop'),
      new Place(gatehouse, this.owner, 'app'),
      ...this.strangers.flatMap((one) => ['browser', 'app'].map((kind) => new Place(gatehouse, one, kind))),
    ];
  }

  /** Adds to the sequence that a failure prints. */
  say(words) {
    this.trace[this.trace.length - 1] += ` ${words}`;
  }

  /** Notes that the runs have come to a state that some action's `mustReach` names. */
  reach(state) {
    this.reached.add(state);
  }

  wait(time) {
    clock.advance(time);
    this.model.pass(time);
  }

  client(id) {
    return this.clients.find((one) => one.id === id);
  }

  learn(person, secret) {
    person.knows.add(secret);
    return secret;
  }

  known(person, ...kinds) {
    return [...person.knows].filter(({ kind }) => kinds.includes(kind));
  }

  knowsLive(person, ...kinds) {
    return this.known(person, ...kinds).some(({ state }) => state === 'live');
  }

  /** Mostly one that should work, and now and then one that should not. */
  pickSecret(person, ...kinds) {
    const weights = { live: 1, pending: 1, removed: 0.08 };
    return this.dice.pick(this.known(person, ...kinds), ({ state }) => weights[state]);
  }

  /** How likely a place is to get anywhere. */
  prospects(place) {
    if (place.signedIn) return 3;
    if (this.knowsLive(place.person, 'password', 'passkey', 'social')) return place.trusted ? 2 : 1;
    return place.session ? 0.2 : 0.001;
  }

  pickPlace(kind, weightOf = () => 1) {
    const place = this.dice.pick(
      this.places.filter((one) => one.kind === kind),
      (one) => weightOf(one) * this.prospects(one) * (one === this.lastPlace ? 2 : 1),
    );
    this.say(`[${place.name}]`);
    return (this.lastPlace = place);
  }

  /** Calls the admin API about the account. */
  admin(method, path = '', body) {
    return this.gatehouse.admin(`${method} users/${this.accountId}${path}`, body);
  }

  /** Adds to the model the device, factor or identity that the server has just made, with its id there. */
  async addListed(list, kind, value) {
    const { items } = await this.admin('GET', `/${list}`);
    const isNew = ({ id }) => !this.model.secrets.some((secret) => secret.id === id);
    return this.model.addSecret(kind, value, { id: items.find(isNew).id, wrongPasswords: 0 });
  }
}
