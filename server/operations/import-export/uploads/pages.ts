import {
  confirmation,
  filtersIn,
  type ConsolePage,
  type ConsoleRequest,
} from '../../../admin/console/page.ts';
import { iso } from '../../../admin/lists.ts';
import type { Uses } from '../../../config/base.ts';
import { field, queryValue } from '../../../http/context.ts';
import type { Page } from '../../../http/pages.ts';
import { MIB, type UploadLimits } from '../../../http/uploads.ts';
import { formatNames } from '../formats/names.ts';
import { type ImportJobs, type Upload, type UploadOptions } from './import-jobs.ts';
import { MOST_PROBLEMS } from './job-run.ts';
import { hasFiles, isRunning, mayImport, recordsOf, statusOf, type ImportJob } from './job.ts';
import { optionsIn } from './options-form.ts';

const REFRESH_SECONDS = 2;
/** Keycloak writes a file for every 50 users. */
const IMPORT_UPLOAD: UploadLimits = {
  mostBytes: 100 * MIB,
  mostBytesInAll: 100 * MIB,
  mostFiles: 100,
};

/** Every page is a `form`, which a viewer is not shown: a report quotes the file. */
export function importPages({
  importJobs,
  clock,
}: { importJobs: ImportJobs } & Uses<'clock'>): ConsolePage[] {
  const uploads = new WeakMap<ConsoleRequest, Upload>();
  const uploadOf = (visit: ConsoleRequest): Upload =>
    uploads.get(visit) ?? (uploads.set(visit, { files: [] }), uploadOf(visit));
  const at = (id: string): [string] => [`/imports/${encodeURIComponent(id)}`];
  const seenRun = ({ ctx }: ConsoleRequest): number => Number(field(ctx, 'run'));

  const viewOf = (job: ImportJob) => ({
    ...job.report,
    id: job.id,
    run: job.run,
    files: job.files,
    records: job.report ? recordsOf(job.report) : 0,
    status: statusOf(job, clock.now()),
    running: isRunning(job, clock.now()),
    mayImport: mayImport(job, clock.now()),
    createdAt: iso(job.createdAt),
    filesEndAt: hasFiles(job, clock.now()) ? iso(job.filesEndAt) : null,
  });

  async function showJob({ ctx, id }: ConsoleRequest): Promise<Page> {
    const job = viewOf(await importJobs.find(id));
    const problems = job.running ? undefined : await importJobs.problems(id, filtersIn(ctx, 'outcome'));
    const refreshing = job.running && ctx.method === 'GET' && !queryValue(ctx, 'paused');
    if (refreshing) ctx.set('Refresh', String(REFRESH_SECONDS));
    const values = { job, lines: problems, refreshing, mostProblems: MOST_PROBLEMS };
    return { view: 'import', title: job.dryRun ? 'Dry run' : 'Import', values };
  }

  return [
    {
      path: '/imports',
      form: true,
      upload: {
        ...IMPORT_UPLOAD,
        keep: (file, visit) => importJobs.receive(uploadOf(visit), file, visit.caller),
        drop: (visit) => importJobs.drop(uploadOf(visit)),
      },
      show: async () => ({
        view: 'imports',
        title: 'Import users',
        values: { jobs: (await importJobs.recent()).map(viewOf), ...formValues({}) },
      }),
      submit: async (visit) =>
        at(await importJobs.check(uploadOf(visit), optionsIn(visit.ctx.state.form), visit.caller)),
    },
    {
      path: '/imports/:id',
      form: true,
      show: showJob,
      submit: (visit) => importJobs.import(visit.id, seenRun(visit), visit.caller).then(() => at(visit.id)),
    },
    {
      path: '/imports/:id/options',
      form: true,
      async show({ id }) {
        const job = await importJobs.find(id);
        const values = { job: viewOf(job), ...formValues(importJobs.optionsOf(job) ?? {}) };
        return { view: 'import-options', title: 'Change the options', values };
      },
      async submit(visit) {
        const { ctx, id, caller } = visit;
        const options = optionsIn(ctx.state.form, importJobs.optionsOf(await importJobs.find(id)));
        await importJobs.checkAgain(id, seenRun(visit), options, caller);
        return at(id);
      },
    },
    { path: '/imports/:id/stop', form: true, submit: ({ id }) => importJobs.stop(id).then(() => at(id)) },
    {
      path: '/imports/:id/delete',
      form: true,
      show: async ({ id }) =>
        confirmation(
          'Delete this upload?',
          'Its files and its report are deleted, and it stops if it is running. Accounts that it has imported stay.',
          'Delete',
          at((await importJobs.find(id)).id)[0],
        ),
      submit: ({ id }) => importJobs.delete(id).then(() => ['/imports', 'deleted']),
    },
  ];
}

function formValues({ firebase, ...options }: UploadOptions): object {
  const { signerKey, ...shown } = firebase ?? {};
  return { options, firebase: shown, hasSignerKey: signerKey !== undefined, formats: formatNames.toSorted() };
}
