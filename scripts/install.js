// Installs every package of the working folder, when some are missing or the lock file has changed.
import { isUpToDate, lockedPackages, npm } from './packages.js';

const packages = lockedPackages();

if (!packages.every(isUpToDate)) {
  console.error('Installing packages…');
  // `npm ci` empties node_modules, from which the server of an earlier `npm start` may be running.
  const present = packages.filter(({ installed }) => installed);
  const onlyAdds = present.length > 0 && present.every(isUpToDate);
  if (!(await npm(onlyAdds ? 'install --no-save' : 'ci'))) process.exit(1);
}
