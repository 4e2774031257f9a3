import { queryValue, type Context } from '../../http/context.ts';
import type { Page } from '../../http/pages.ts';
import { eventTypes } from '../../kernel/event-types.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { KeyRotation } from '../../sessions/keys/rotation.ts';
import type { Approvals } from '../approvals.ts';
import type { Checklist } from '../checklist.ts';
import { logAsCsv } from '../log-csv.ts';
import { ranges, type LogFilter, type Reports } from '../reports.ts';
import { messageStatuses } from '../shapes.ts';
import { confirmation, filtersIn, type ConsolePage } from './page.ts';

export function reportPages({
  reports,
  approvals,
  keyRotation,
  checklist,
}: {
  reports: Reports;
  approvals: Approvals;
  keyRotation: KeyRotation;
  checklist: Checklist;
}): ConsolePage[] {
  const logFilter = (ctx: Context): LogFilter => filtersIn(ctx, 'user', 'type', 'address', 'from', 'to');
  return [
    {
      path: '',
      async show({ ctx, mayChange }) {
        const names = Object.keys(ranges) as (keyof typeof ranges)[];
        const range = names.find((name) => name === queryValue(ctx, 'range')) ?? '30d';
        return {
          view: 'overview',
          title: 'Overview',
          values: {
            range,
            ranges: names,
            checklist: mayChange && (await checklist.steps()),
            awaitingApproval: await approvals.count(),
            ...(await reports.overview(range)),
          },
        };
      },
    },
    { path: '/checklist/hide', submit: () => checklist.hide().then(() => ['']) },
    {
      path: '/log',
      async show({ ctx }) {
        const page = (values: object): Page => ({
          view: 'log',
          title: 'Audit log',
          values: { eventTypes, ...values },
        });
        try {
          const list = await reports.log(logFilter(ctx));
          return page({ ...list, names: await reports.namesIn(list.items) });
        } catch (error) {
          if (!(error instanceof Refusal) || error.code !== 'VALIDATION_FAILED') throw error;
          return { ...page({ items: [] }), refusal: error };
        }
      },
    },
    {
      path: '/log.csv',
      async show({ ctx }) {
        const entries = await reports.wholeLog(logFilter(ctx));
        ctx.attachment('audit-log.csv');
        ctx.body = logAsCsv(entries);
        return undefined;
      },
    },
    {
      path: '/messages',
      show: async ({ ctx }) => ({
        view: 'messages',
        title: 'Messages',
        values: {
          statuses: messageStatuses,
          ...(await reports.messages(filtersIn(ctx, 'status', 'recipient'))),
        },
      }),
    },
    {
      path: '/keys',
      show: async () => ({
        view: 'keys',
        title: 'Signing keys',
        values: { items: await keyRotation.list() },
      }),
    },
    {
      path: '/keys/rotate',
      form: true,
      show: () => ({
        view: 'confirm',
        title: 'Rotate the signing keys?',
        values: {
          text: 'Nobody is signed out, and tokens that are already issued stay valid. Apps and APIs that read the JWKS carry on. Any that has a copy of the current public key in its own settings will refuse new tokens until you give it the new one.',
          button: 'Rotate',
          back: '/keys',
          look: '',
        },
      }),
      submit: ({ caller }) => keyRotation.rotate(caller).then(() => ['/keys', 'rotated']),
    },
    {
      path: '/keys/withdraw',
      form: true,
      show: () =>
        confirmation(
          'Withdraw every key?',
          'This is for a leak. New keys are made, and every access token already issued is refused at once. Apps get new ones by refreshing, so nobody is signed out.',
          'Withdraw',
          '/keys',
        ),
      submit: ({ caller }) => keyRotation.withdrawAll(caller).then(() => ['/keys', 'withdrawn']),
    },
  ];
}
