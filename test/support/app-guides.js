import { readFileSync } from 'node:fs';

export const GUIDE_ISSUER = 'https://auth.example.com';

/** A guide in docs/guides/apps/: its text, the URL that it gives the app, and the code blocks after the first command. */
export function appGuide(preset) {
  const text = readFileSync(new URL(`../../docs/guides/apps/${preset}.md`, import.meta.url), 'utf8');
  const [create, ...blocks] = [...text.matchAll(/^```\w+\n(.*?)\n```$/gms)].map(([, block]) => block);
  return { text, blocks, url: /--url (\S+)/.exec(create)?.[1] };
}

/** The guide's blocks as they read for a client that was really made. */
export function filledIn({ blocks, url }, issuer, { client_id, client_secret, client_uri }) {
  return blocks.map((block) =>
    block
      .replaceAll(GUIDE_ISSUER, issuer)
      .replaceAll(url, client_uri)
      .replaceAll('<generated id>', client_id)
      .replaceAll('<your secret>', client_secret),
  );
}
