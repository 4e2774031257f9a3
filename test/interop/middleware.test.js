import express from 'express';
import fastify from 'fastify';
import { expressAuth, fastifyAuth } from 'gatehouse-verifier';
import { useServer } from '../support/gatehouse.js';
import { testMiddleware } from '../verifier/frameworks.js';

testMiddleware(useServer(), {
  Express: (verifier, needs, handle) =>
    express().use(expressAuth(verifier, needs), (request, response) => response.json(handle(request.auth))),
  async Fastify(verifier, needs, handle) {
    const app = fastify().get('/', { onRequest: fastifyAuth(verifier, needs) }, async (request) =>
      handle(request.auth),
    );
    await app.ready();
    return app.routing;
  },
});
