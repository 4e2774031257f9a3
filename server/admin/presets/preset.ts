import type { RawSettings } from '../../directory/clients/stored-client.ts';

export interface Connection {
  issuer: string;
  id: string;
  secret: string;
  /** The app's own, with no slash at the end. */
  url: string;
  redirectUris: string[];
}

export interface SetupStep {
  /** Where the text goes, as a sentence. */
  where: string;
  text: string;
}

/** What one well-known app needs. Its guide in docs/guides/apps/ shows the same steps. */
export interface Preset {
  title: string;
  about: string;
  /** With it, the form asks for the app's URL. */
  exampleUrl?: string;
  /** Paths under the app's URL, or whole URIs. Without them, the form asks. */
  redirectUris?: string[];
  postLogoutUris?: string[];
  /** It runs on users' own computers, where a secret would not be one. */
  isPublic?: true;
  settings?: RawSettings;
  steps(connection: Connection): SetupStep[];
}

export function shellWord(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

/** JSON's strings are also TOML's and Python's. */
export function stringLiteral(text: string): string {
  return JSON.stringify(text);
}
