import assert from 'node:assert/strict';
import { createReadStream } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { distinctBuffers, drain, KiB, mebibytes, MiB } from '../harness/content.js';
import { each, timed, warmRate } from '../harness/timing.js';

/** Leaves the sources as records in the bucket and in a cache. */
async function addAll(context, sources) {
  const place = { url: context.url, path: join(context.folder, 'cache') };
  const store = await context.dataStore(place);
  const ids = [];
  await each(sources.length, 16, async (index) => (ids[index] = (await store.addRecord(sources[index])).identifier));
  await store.flush();
  return { place, ids };
}

const streamOf = async (store, id) => (await store.getRecord(id)).getStream();

/**
 * The two sides take turns in one process, each after a full collection, since the state of V8's heap changes the rate
 * of either threefold. The first pass is not timed: it fills the page cache, and in it Leveret checks a file that it
 * did not write.
 */
async function timeWarmStreams(context, openRecord, openFile) {
  const pass = async (open) => {
    globalThis.gc();
    return timed(async () => drain(await open(), context.scaled(1024)));
  };
  await pass(openRecord);
  await pass(openFile);
  const [records, files] = [[], []];
  for (let turn = 0; turn < 3; turn++) {
    records.push(await pass(openRecord));
    files.push(await pass(openFile));
  }
  const middle = (passes) => passes.sort((a, b) => a.rate - b.rate)[1];
  return { ...middle(records), yardstick: middle(files).rate };
}

async function timeWarmBuffers(context, keys, get) {
  const read = async (index) => assert.equal((await get(keys[index % keys.length])).length, 16 * KiB);
  await each(keys.length, 1, read);
  return warmRate(context.seconds / 2, 1, read);
}

export const READ_ROWS = {
  'read-large': {
    title: 'Warm read, 1 GiB',
    unit: 'MiB/s',
    target: 0.9,
    async fixture(context) {
      const file = join(context.folder, 'plain');
      await writeFile(file, mebibytes(context.scaled(1024)), { flush: true });
      return { file, ...(await addAll(context, [mebibytes(context.scaled(1024))])) };
    },
    yardstick: { label: 'fs.createReadStream' },
    product: {
      async run(context) {
        const { place, ids, file } = context.fixture;
        const store = await context.dataStore(place);
        const openFile = () => createReadStream(file, { highWaterMark: MiB });
        return timeWarmStreams(context, () => streamOf(store, ids[0]), openFile);
      },
    },
  },

  'read-small': {
    title: 'Warm read, 16 KiB',
    unit: 'reads/s',
    target: 3,
    async fixture(context) {
      const { default: cacache } = await import('cacache');
      const buffers = distinctBuffers(context.scaled(1000), 16 * KiB);
      const cache = join(context.folder, 'cacache');
      const digests = [];
      for (const [index, bytes] of buffers.entries()) {
        digests.push(String(await cacache.put(cache, String(index), bytes, { algorithms: ['sha256'] })));
      }
      return { cache, digests, ...(await addAll(context, buffers)) };
    },
    yardstick: {
      label: 'cacache get.byDigest',
      async run(context) {
        const { default: cacache } = await import('cacache');
        const { cache, digests } = context.fixture;
        return timeWarmBuffers(context, digests, (digest) => cacache.get.byDigest(cache, digest));
      },
    },
    product: {
      async run(context) {
        const store = await context.dataStore(context.fixture.place);
        return timeWarmBuffers(context, context.fixture.ids, async (id) => (await store.getRecord(id)).getBuffer());
      },
    },
  },

  'read-cold': {
    title: 'Cold read, 128 MiB, far',
    unit: 'MiB/s',
    far: true,
    rounds: 3,
    target: 6,
    async fixture(context) {
      const { at } = await context.sdk();
      const { place, ids } = await addAll(context, [mebibytes(context.scaled(128))]);
      const [id] = ids;
      return { url: place.url, id, object: at(`${id.slice(0, 4)}-${id.slice(4)}`) };
    },
    yardstick: {
      label: 'one GetObject',
      async run(context) {
        const { get } = await context.sdk();
        return timed(async () => drain((await get(context.fixture.object)).Body, context.scaled(128)));
      },
    },
    product: {
      async run(context) {
        const store = await context.dataStore({ url: context.fixture.url });
        return timed(async () => drain(await streamOf(store, context.fixture.id), context.scaled(128)));
      },
    },
  },
};
