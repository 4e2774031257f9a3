import ipaddr from 'ipaddr.js';
import type { z } from 'zod';
import type { Uses } from '../config/base.ts';
import { mainIdentifier } from '../directory/users/contacts.ts';
import { DAY, HOUR } from '../kernel/clock.ts';
import type { EventType } from '../kernel/event-types.ts';
import { Refusal } from '../kernel/refusal.ts';
import { refuseProblems } from '../kernel/validation.ts';
import type { Addresses } from '../services/addresses/addresses.ts';
import type { AuditEntry } from '../services/audit/events.ts';
import type { FaultBoard } from '../services/metrics/fault-board.ts';
import type { Message } from '../services/notifications/outbox.ts';
import { iso, LARGEST_PAGE, listOf, type List, type Paging, type Position, type Slice } from './lists.ts';
import { readTimeFilter } from './read-time.ts';
import type { UserAccess } from './user-access.ts';
import type { UserSearch } from './user-search.ts';
import type { UserTable } from './user-table.ts';
import type * as shapes from './shapes.ts';

type AuditRow = AuditEntry & { id: string; accountId: string | null; actor: string | null };
type MessageRow = Message & { attempts: number; lastError: string | null; attemptedAt: number | null };

export type LogEntry = z.infer<typeof shapes.auditEntry>;
export type MessageView = z.infer<typeof shapes.message>;

export interface RecordTable {
  audit(
    filter: {
      accountId?: string;
      type?: string;
      identifier?: string;
      ip?: string;
      from?: number;
      to?: number;
    },
    after: Position | undefined,
    most: number,
  ): Promise<Slice<AuditRow>>;
  messages(
    filter: { status?: string; recipient?: string },
    after: Position | undefined,
    most: number,
  ): Promise<Slice<MessageRow>>;
  /** How many there were in each of `steps` spans of time. */
  countEvents(type: EventType, from: number, step: number, steps: number): Promise<number[]>;
  /** The ids of accounts that have been locked, the latest first. */
  lockedSince(since: number, most: number): Promise<string[]>;
}

export interface LogFilter {
  /** An id, email address or phone number. */
  user?: string;
  type?: string;
  /** An IP address, or the email address or phone number that was given. */
  address?: string;
  from?: string;
  to?: string;
}

export const ranges = {
  '24h': { step: HOUR, steps: 24 },
  '7d': { step: 6 * HOUR, steps: 28 },
  '30d': { step: DAY, steps: 30 },
  '90d': { step: DAY, steps: 90 },
} as const;

const MOST_ON_OVERVIEW = 10;
const LOCKS_LOOKED_AT = 50;

interface Deps extends Uses<'settings' | 'clock'> {
  table: RecordTable;
  userTable: UserTable;
  userSearch: UserSearch;
  userAccess: UserAccess;
  addresses: Addresses;
  faultBoard: FaultBoard;
}

/** Reads what has happened: the audit log, the messages, and their sums. */
export class Reports {
  constructor(private readonly deps: Deps) {}

  async log({ user, type, address, from, to, ...paging }: LogFilter & Paging): Promise<List<LogEntry>> {
    const { table, userSearch } = this.deps;
    const [start, end] = [readTimeFilter(from, 0), readTimeFilter(to, DAY)];
    const problem = (time?: number) => (Number.isNaN(time) ? { id: 'time' } : undefined);
    refuseProblems({ from: problem(start), to: problem(end) });
    const isIp = address !== undefined && /[.:]/.test(address) && ipaddr.isValid(address);
    const filter = {
      // A deleted account's entries are still found by its id.
      accountId: user && ((await userSearch.find(user))?.id ?? user),
      type,
      ...(isIp ? { ip: ipaddr.process(address).toString() } : { identifier: this.#normal(address) }),
      from: start,
      to: end,
    };
    return listOf(paging, (after, most) => table.audit(filter, after, most), logEntry);
  }

  /** The email address or phone number of each account that these entries name and that is still there, by its id. */
  async namesIn(entries: LogEntry[]): Promise<Map<string, string>> {
    const ids = entries.flatMap(({ userId, actor }) =>
      [userId ?? [], actor?.match(/^user:(.*)/s)?.[1] ?? []].flat(),
    );
    const accounts = await this.deps.userTable.findAll([...new Set(ids)]);
    return new Map(accounts.map((account) => [account.id, mainIdentifier(account) || account.id]));
  }

  /** Refuses a wrong filter at once, and then reads a page at a time. */
  async wholeLog(filter: LogFilter): Promise<AsyncIterable<LogEntry>> {
    const read = (cursor?: string): Promise<List<LogEntry>> =>
      this.log({ ...filter, cursor, limit: LARGEST_PAGE });
    const first = await read();
    return (async function* () {
      for (
        let page: List<LogEntry> | undefined = first;
        page;
        page = page.nextCursor ? await read(page.nextCursor) : undefined
      )
        yield* page.items;
    })();
  }

  messages({
    status,
    recipient,
    ...paging
  }: { status?: string; recipient?: string } & Paging): Promise<List<MessageView>> {
    const filter = { status, recipient: this.#normal(recipient) };
    return listOf(paging, (after, most) => this.deps.table.messages(filter, after, most), messageView);
  }

  async faults(): Promise<z.infer<typeof shapes.fault>[]> {
    return (await this.deps.faultBoard.all()).map((fault) => ({ ...fault, unknown: fault.unknown ?? false }));
  }

  async overview(range: keyof typeof ranges): Promise<z.infer<typeof shapes.overview>> {
    const { table, clock } = this.deps;
    const { step, steps } = ranges[range];
    const start = (Math.floor(clock.now() / step) - steps + 1) * step;
    const count = (type: EventType): Promise<number[]> => table.countEvents(type, start, step, steps);
    const [signIns, failures, registrations, locked, faults, ...unsent] = await Promise.all([
      count('login.succeeded'),
      count('login.failed'),
      count('user.created'),
      this.#locked(),
      this.faults(),
      this.messages({ status: 'failed', limit: MOST_ON_OVERVIEW }),
      this.messages({ status: 'expired', limit: MOST_ON_OVERVIEW }),
      this.messages({ status: 'queued' }),
    ]);
    return {
      buckets: signIns.map((_, index) => ({
        from: iso(start + index * step),
        signIns: signIns[index] ?? 0,
        failures: failures[index] ?? 0,
        registrations: registrations[index] ?? 0,
      })),
      faults,
      locked,
      failedMessages: unsent
        .flatMap(({ items }) => items)
        .filter(({ lastError, createdAt }) => lastError !== null && Date.parse(createdAt) >= start)
        .sort((a, b) => b.createdAt.localeCompare(a.createdAt))
        .slice(0, MOST_ON_OVERVIEW),
    };
  }

  /** The log says who has been locked, and the store who still is. */
  async #locked(): Promise<shapes.UserDetail[]> {
    const { table, userAccess, settings, clock } = this.deps;
    const since = clock.now() - Math.max(...settings.limits.lockout.durations);
    const locked = [];
    for (const id of await table.lockedSince(since, LOCKS_LOOKED_AT)) {
      const user = await userAccess.detail(id).catch((error: unknown) => {
        if (!(error instanceof Refusal && error.code === 'NOT_FOUND')) throw error;
      });
      if (user?.lockedUntil && locked.push(user) === MOST_ON_OVERVIEW) break;
    }
    return locked;
  }

  #normal(address: string | undefined): string | undefined {
    return address && (this.deps.addresses.read(address).address || address);
  }
}

function logEntry({
  id,
  type,
  accountId,
  identifier,
  clientId,
  actor,
  ip,
  userAgent,
  details,
  createdAt,
}: AuditRow): LogEntry {
  return {
    id,
    type,
    userId: accountId,
    identifier,
    clientId,
    actor,
    ip,
    userAgent,
    details,
    createdAt: iso(createdAt),
  };
}

function messageView({
  id,
  kind,
  channel,
  recipient,
  accountId,
  status,
  attempts,
  lastError,
  createdAt,
  attemptedAt,
}: MessageRow): MessageView {
  return {
    id,
    kind,
    channel,
    recipient,
    userId: accountId,
    status,
    attempts,
    lastError,
    createdAt: iso(createdAt),
    attemptedAt: iso(attemptedAt),
  };
}
