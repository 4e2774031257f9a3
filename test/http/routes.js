import { startServer } from '../support/gatehouse.js';

const { loadPackage } = globalThis.outside;
const { default: KoaRouter } = await loadPackage('@koa/router');
const { default: ProviderRouter } = await loadPackage('oidc-provider/lib/helpers/router.js');

/** Answered ahead of the routers. */
const UNROUTED = ['GET /v1/gateway/verify', 'GET /v1/gateway/forward'];

/** Starts a server, and gives the routes that Koa's routers and oidc-provider's were given, each as `METHOD /path`. */
export async function startWithRoutes(options) {
  const [routes, providerRoutes, undo] = [new Set(UNROUTED), new Set(), []];
  function watch(prototype, name, see) {
    const original = prototype[name];
    prototype[name] = function (...given) {
      const result = original.apply(this, given);
      see(this, ...given);
      return result;
    };
    undo.push(() => (prototype[name] = original));
  }

  const routers = new Set();
  watch(KoaRouter.prototype, 'register', (router) => routers.add(router));
  for (const method of ['get', 'post', 'put', 'delete', 'options'])
    watch(ProviderRouter.prototype, method, (_router, _name, path) =>
      providerRoutes.add(`${method.toUpperCase()} ${path}`),
    );
  const server = await startServer(options).finally(() => undo.forEach((restore) => restore()));

  for (const { methods, path } of [...routers].flatMap(({ stack }) => stack))
    for (const method of methods) if (method !== 'HEAD') routes.add(`${method} ${path}`);
  return { server, routes: [...routes], providerRoutes: [...providerRoutes] };
}
