// An API that checks Gatehouse's tokens itself. See docs/protecting-an-api.md for the settings that it needs.
import express from 'express';
import { createVerifier, expressAuth } from 'gatehouse-verifier';

const verifier = createVerifier({
  issuer: process.env.GATEHOUSE_ISSUER ?? 'http://localhost:3000',
  audience: 'https://orders.example',
  clientId: 'orders-api',
  clientSecret: process.env.ORDERS_API_SECRET,
});

const app = express();

app.get('/orders', expressAuth(verifier, { scope: 'orders:read' }), (request, response) => {
  response.json({ customer: request.auth.sub, orders: [] });
});

app.get('/reports', expressAuth(verifier, { scope: 'orders:read', role: 'manager' }), (request, response) => {
  response.json({ verifier: verifier.stats() });
});

const port = process.env.PORT ?? 4100;
app.listen(port, '127.0.0.1', (error) => {
  if (error) throw error;
  console.log(`The orders API is running at http://127.0.0.1:${port}/orders`);
});
