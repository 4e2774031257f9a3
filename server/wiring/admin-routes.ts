import { adminApiRoutes } from '../admin/api/routes.ts';
import { consoleRoutes } from '../admin/console/routes.ts';
import { BrandImages } from '../admin/brand-images.ts';
import { SettingsTests } from '../admin/settings-tests.ts';
import type { UpstreamSettings } from '../config/upstream-schema.ts';
import type { Provider } from '../sign-in/methods/upstream/provider.ts';
import { SignInPreview } from '../web/sign-in/preview.ts';
import type { Lifecycle } from '../kernel/lifecycle.ts';
import { importPages } from '../operations/import-export/uploads/pages.ts';
import type { Admin } from './admin.ts';
import type { Http } from './http.ts';
import { createImportJobs } from './import-jobs.ts';
import type { Parts } from './parts.ts';

/** Apart from `createAdmin`, so that a command loads no HTTP. */
export function mountAdmin(
  admin: Admin,
  parts: Parts,
  { router, operations, browser, pages }: Http,
  lifecycle: Lifecycle,
): void {
  const { sessions, accessTokens, keyRotation } = parts.sessions;
  const { inviteeSignIn, methods } = parts.signIn;
  const [{ base }, { clients }] = [parts.backing, parts.directory];
  const { addresses, outbox, limits, events, images, branding } = parts.services;
  const providerFor = async (upstream: UpstreamSettings, redirectUri: string): Promise<Provider> =>
    (await import('../../adapters/upstream/providers.ts')).providerFor(upstream, redirectUri);
  const settingsTests = new SettingsTests({
    ...base,
    ...admin,
    addresses,
    outbox,
    limits,
    events,
    providerFor,
  });
  const brandImages = new BrandImages({ ...admin, images });
  const signInPreview = new SignInPreview({ ...base, ...parts.signIn, ...parts.directory, pages });
  const uses = { ...base, ...admin, keyRotation, settingsTests, brandImages, branding, signInPreview };
  const imports = importPages({ ...base, importJobs: lifecycle.own(createImportJobs(parts)) });
  consoleRoutes(router, { ...uses, sessions, inviteeSignIn, methods, browser, pages }, imports);
  adminApiRoutes(router, { ...uses, accessTokens, operations, clients });
}
