// On the file backend, beside figures of Jackrabbit 2.22 with Derby that were measured once on a like machine.
import assert from 'node:assert/strict';
import { addNodes, distinctBuffers, KiB, sessionAt } from '../harness/content.js';
import { DELAY_LIMIT, each, timed, timedWithDelay, warmRate } from '../harness/timing.js';
import { openSavers } from './saves.js';

const jackrabbit = (rate) => ({ baseline: true, target: 1, yardstick: { label: 'Jackrabbit', rate } });

/** Saves a node under `/name` for each buffer, with it as the property `data`. */
async function addBinaries(repository, name, buffers) {
  const { session, parent } = await sessionAt(repository, name);
  await each(buffers.length, 32, async (index) => {
    const node = await parent.addNode(`file-${index}`, 'nt:unstructured');
    await node.setProperty('data', await session.getValueFactory().createBinary(buffers[index]));
  });
  await session.save();
  return session;
}

export const BASELINE_ROWS = {
  'file-load': {
    ...jackrabbit(9800),
    title: 'Bulk load, 50,000 nodes',
    unit: 'nodes/s',
    target: 3,
    product: {
      async run(context) {
        const { session, parent } = await sessionAt(await context.fileRepository(), 'nodes');
        return timed(() => addNodes(session, parent, 0, context.scaled(50_000)));
      },
    },
  },

  'file-get-node': {
    ...jackrabbit(870_000),
    title: 'Warm getNode at depth 5',
    unit: 'calls/s',
    product: {
      async run(context) {
        const { session, parent } = await sessionAt(await context.fileRepository(), 'a');
        let deepest = parent;
        for (const name of ['b', 'c', 'd']) deepest = await deepest.addNode(name, 'nt:unstructured');
        await addNodes(session, deepest, 0, 1000);
        const paths = Array.from({ length: 1000 }, (_, index) => `/a/b/c/d/node-${index}`);
        const getAll = async () => {
          for (const path of paths) await session.getNode(path);
        };
        const result = await warmRate(context.seconds / 2, 1, getAll);
        return { ...result, rate: result.rate * paths.length, amount: result.amount * paths.length };
      },
    },
  },

  'file-read': {
    ...jackrabbit(33_000),
    title: 'Warm read of a 16 KiB property',
    unit: 'reads/s',
    product: {
      async run(context) {
        const buffers = distinctBuffers(context.scaled(1000), 16 * KiB);
        const session = await addBinaries(await context.fileRepository(), 'files', buffers);
        const paths = buffers.map((_, index) => `/files/file-${index}/data`);
        const read = async (index) => {
          const property = await session.getProperty(paths[index % paths.length]);
          assert.equal((await property.getBinary().getBuffer()).length, 16 * KiB);
        };
        await each(paths.length, 1, read);
        return warmRate(context.seconds / 2, 1, read);
      },
    },
  },

  'file-saves': {
    ...jackrabbit(1400),
    title: 'Saves from 16 writers',
    unit: 'saves/s',
    product: {
      run: async (context) => warmRate(context.seconds, 16, await openSavers(await context.fileRepository(), 16)),
    },
  },

  'file-collect': {
    ...jackrabbit(5000 / 2.4),
    title: 'Collect 5,000 of 10,000 binaries',
    unit: 'binaries/s',
    limits: [DELAY_LIMIT],
    product: {
      async setUp(context) {
        const repository = await context.fileRepository();
        await addBinaries(repository, 'kept', distinctBuffers(context.scaled(5000), 2 * KiB));
        const session = await addBinaries(repository, 'dropped', distinctBuffers(context.scaled(5000), 2 * KiB));
        await session.removeItem('/dropped');
        await session.save();
      },
      async run(context) {
        const { collectGarbage } = await import('../../dist/index.js');
        const repository = await context.fileRepository();
        const result = await timedWithDelay(async () => (await collectGarbage(repository, { minAge: 0 })).trashed);
        assert.equal(result.amount, context.scaled(5000));
        return result;
      },
    },
  },
};
