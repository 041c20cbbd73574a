import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { start } from '../harness/child.js';
import { distinctBuffers, KiB } from '../harness/content.js';
import { each, timed } from '../harness/timing.js';

const AT_A_TIME = 32;

const nameOf = (index) => `folder-${Math.floor(index / 100)}/file-${index}.bin`;

async function writeFiles(folder, buffers) {
  for (const [index, bytes] of buffers.entries()) {
    await mkdir(join(folder, nameOf(index), '..'), { recursive: true });
    await writeFile(join(folder, nameOf(index)), bytes);
  }
  return { source: folder, count: buffers.length };
}

async function timeGets(context, url, authorization) {
  const load = start('http-load.js', {
    url,
    authorization,
    length: 16 * KiB,
    connections: 16,
    warmUp: context.scaled(10_000),
    seconds: context.seconds,
  });
  await load.next();
  return timed(() => load.result());
}

export const FILE_ROWS = {
  import: {
    title: 'import of 5,000 files of 8 KiB, far',
    unit: 'files/s',
    far: true,
    rounds: 3,
    target: 0.7,
    fixture: (context) => writeFiles(context.folder, distinctBuffers(context.scaled(5000), 8 * KiB)),
    yardstick: {
      label: 'a PutObject for each',
      async run(context) {
        const { source, count } = context.fixture;
        const { put } = await context.sdk();
        const send = async (name) => put(name, await readFile(join(source, name)));
        return timed(() => each(count, AT_A_TIME, (index) => send(nameOf(index))));
      },
    },
    product: {
      async run(context) {
        const { importFolder } = await import('../../dist/transfer/index.js');
        const { source, count } = context.fixture;
        const repository = await context.repository({ dataStore: { concurrentUploadsThreads: AT_A_TIME } });
        const session = await repository.loginSystem();
        const result = await timed(
          async () => (await importFolder(session, source, '/files', { concurrency: AT_A_TIME })).files,
        );
        assert.equal(result.amount, count);
        return result;
      },
    },
  },

  http: {
    title: 'HTTP GET of 16 KiB, authenticated',
    unit: 'requests/s',
    target: 0.8,
    fixture: (context) => writeFiles(context.folder, [randomBytes(16 * KiB)]),
    yardstick: {
      label: '@fastify/static',
      async run(context) {
        const [fastify, files] = await Promise.all([import('fastify'), import('@fastify/static')]);
        const server = context.closeLater(fastify.default());
        await server.register(files.default, { root: context.fixture.source, prefix: '/files/' });
        const url = await server.listen({ host: '127.0.0.1', port: 0 });
        return timeGets(context, `${url}/files/${nameOf(0)}`, 'Basic ignored');
      },
    },
    product: {
      async run(context) {
        const { importFolder } = await import('../../dist/transfer/index.js');
        const { startServer } = await import('../../dist/server/start.js');
        const repository = await context.repository();
        const session = await repository.loginSystem();
        await importFolder(session, context.fixture.source, '/');
        const password = randomBytes(12).toString('hex');
        await session.getUserManager().createUser('reader', password);
        await session.getAccessControlManager().allow('/', 'reader', ['jcr:read']);
        await session.save();
        // Neither side logs its requests.
        const { url } = context.closeLater(await startServer({ repository, port: 0, logLevel: 'silent' }));
        return timeGets(context, `${url}/files/${nameOf(0)}`, `Basic ${btoa(`reader:${password}`)}`);
      },
    },
  },
};
