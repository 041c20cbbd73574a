import { createHash } from 'node:crypto';
import { open, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { distinctBuffers, KiB, mebibytes } from '../harness/content.js';
import { DELAY_LIMIT, each, timed, timedWithDelay } from '../harness/timing.js';

/** The bare loop. Resolves to the digest. */
async function hashWriteAndSync(path, chunks) {
  const hash = createHash('sha256');
  const file = await open(path, 'wx');
  for await (const chunk of chunks) {
    hash.update(chunk);
    await file.writeFile(chunk);
  }
  await file.sync();
  await file.close();
  return hash.digest('hex');
}

function timeLarge(count, store) {
  return timedWithDelay(() => store(mebibytes(count)).then(() => count));
}

/** Times bursts of small records, after some that warm up. `settle` runs after each burst, and is not timed. */
async function timeBursts({ size, warmUps, bursts }, store, settle) {
  const total = { amount: 0, requests: 0, cpu: 0 };
  let seconds = 0;
  for (const [burst, count] of [...warmUps, ...new Array(bursts).fill(size)].entries()) {
    await settle?.();
    const buffers = distinctBuffers(count, 16 * KiB);
    const result = await timed(() => each(count, 32, (index) => store(buffers[index], `${burst}-${index}`)));
    if (burst < warmUps.length) continue;
    for (const key of Object.keys(total)) total[key] += result[key];
    seconds += count / result.rate;
  }
  return { ...total, rate: total.amount / seconds };
}

/** `shapeOf(context)` gives the bursts. */
function addingSmall(shapeOf, settings) {
  const bare = (context) =>
    timeBursts(shapeOf(context), async (bytes, name) => {
      const temp = join(context.folder, name);
      await rename(temp, join(context.folder, await hashWriteAndSync(temp, [bytes])));
    });
  const run = async (context) => {
    const store = await context.dataStore(settings);
    context.abandon();
    const [add, flush] = [(bytes) => store.addRecord(bytes), () => store.flush()];
    return timeBursts(shapeOf(context), add, flush);
  };
  const yardstick = { label: 'hash, write, fsync, rename', run: bare };
  return { unit: 'records/s', rounds: 3, target: 0.8, yardstick, product: { run } };
}

/** The default queue takes 100. */
const shortBursts = (context) => ({ size: 96, warmUps: [96, 96], bursts: context.scaled(8) });

export const WRITE_ROWS = {
  'add-large': {
    title: 'addRecord, 1 GiB',
    unit: 'MiB/s',
    target: 0.9,
    limits: [DELAY_LIMIT],
    yardstick: {
      label: 'hash, write, fsync',
      run: (context) =>
        timeLarge(context.scaled(1024), (chunks) => hashWriteAndSync(join(context.folder, 'file'), chunks)),
    },
    product: {
      async run(context) {
        const store = await context.dataStore();
        context.abandon();
        return timeLarge(context.scaled(1024), (chunks) => store.addRecord(chunks));
      },
    },
  },

  'add-small': {
    ...addingSmall(shortBursts),
    title: 'addRecord, 16 KiB, bursts of 96',
    peer: {
      label: 'cacache put, with no sync',
      async run(context) {
        const { default: cacache } = await import('cacache');
        const options = { algorithms: ['sha256'] };
        return timeBursts(shortBursts(context), (bytes, name) => cacache.put(context.folder, name, bytes, options));
      },
    },
  },

  'add-many': {
    ...addingSmall((context) => ({ size: context.scaled(5000), warmUps: [200], bursts: 1 }), {
      asyncUploadLimit: 5000,
    }),
    title: 'addRecord, 16 KiB, 5,000 in a row',
  },

  upload: {
    title: 'addRecord and flush, 256 MiB, far',
    unit: 'MiB/s',
    far: true,
    rounds: 3,
    target: 1.5,
    limits: [DELAY_LIMIT],
    yardstick: {
      label: "lib-storage's Upload",
      async run(context) {
        const [{ client, at }, { Upload }] = await Promise.all([context.sdk(), import('@aws-sdk/lib-storage')]);
        return timeLarge(context.scaled(256), (chunks) =>
          new Upload({ client, params: { ...at('object'), Body: Readable.from(chunks) } }).done(),
        );
      },
    },
    product: {
      async run(context) {
        const store = await context.dataStore();
        return timeLarge(context.scaled(256), (chunks) => store.addRecord(chunks).then(() => store.flush()));
      },
    },
  },
};
