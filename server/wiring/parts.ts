import { LiveSettings } from '../config/live-settings.ts';
import type { Settings } from '../config/settings-schema.ts';
import { Addresses } from '../services/addresses/addresses.ts';
import { loadBranding } from '../services/branding/brand-files.ts';
import { loadLanguages } from '../services/i18n/languages.ts';
import { openBacking, type Backing } from './backing.ts';
import type { Setup } from './setup.ts';
import { createDirectory, type Directory } from './directory.ts';
import type { MoreMethods } from './methods.ts';
import { createServices, type Services } from './services.ts';
import { createSessions, type SessionsPart } from './sessions.ts';
import { createSignIn, type SignInPart } from './sign-in.ts';

export interface Parts {
  backing: Backing;
  services: Services;
  directory: Directory;
  sessions: SessionsPart;
  signIn: SignInPart;
  /** The sign-in part as it would be under other settings, to ask what a change would do. */
  signInUnder: (settings: Settings) => SignInPart;
}

/** The parts below HTTP, which are all that a command needs. Each is given only parts that are made before it. */
export async function openParts(setup: Setup, more?: MoreMethods): Promise<Parts> {
  const branding = loadBranding(setup.config, more?.views);
  const languages = await loadLanguages(branding.viewFolders, more?.views);
  const backing = await openBacking(setup);
  const services = createServices(backing, branding, languages);
  const directory = createDirectory(backing, services);
  const sessions = createSessions(backing, services, directory);
  const signIn = createSignIn(backing, services, directory, sessions, more);
  await directory.clients.reload();
  const signInUnder = (settings: Settings): SignInPart => {
    const config = { ...setup.config, settings, live: new LiveSettings(settings, setup.config.live.inFile) };
    const base = { ...backing.base, config, settings };
    const addresses = new Addresses(settings);
    return createSignIn({ ...backing, base }, { ...services, addresses }, directory, sessions, more);
  };
  return { backing, services, directory, sessions, signIn, signInUnder };
}
