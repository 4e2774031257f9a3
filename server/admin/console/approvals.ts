import type { Uses } from '../../config/base.ts';
import type { Approvals } from '../approvals.ts';
import type { UserAccess } from '../user-access.ts';
import { filtersIn, ticked, type ConsolePage } from './page.ts';

interface Deps extends Uses<'settings'> {
  approvals: Approvals;
  userAccess: UserAccess;
}

export function approvalPages({ approvals, userAccess, settings }: Deps): ConsolePage[] {
  return [
    {
      path: '/approvals',
      show: async ({ ctx }) => ({
        view: 'approvals',
        title: 'Approvals',
        values: { ...(await approvals.list(filtersIn(ctx))), required: settings.registration.approval },
      }),
    },
    {
      path: '/approvals/:id/approve',
      submit: ({ id, caller }) => approvals.approve(id, caller).then(() => ['/approvals', 'admitted']),
    },
    {
      path: '/approvals/:id/reject',
      form: true,
      async show({ id }) {
        const { email, phone } = await userAccess.detail(id);
        return { view: 'reject', title: `Reject ${email ?? phone ?? id}?` };
      },
      async submit({ ctx, id, caller }) {
        await approvals.reject(id, { notify: ticked(ctx, 'notify') }, caller);
        return ['/approvals', 'rejected'];
      },
    },
  ];
}
