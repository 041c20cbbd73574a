import { createRequire } from 'node:module';

const loadsServer = () =>
  Object.keys(createRequire(import.meta.url).cache).some((path) => /node_modules.(fastify|prom-client)\b/.test(path));

await import('leveret');
const before = loadsServer();
const exported = Object.keys(await import('leveret/server'));
console.log(JSON.stringify({ before, after: loadsServer(), exported }));
