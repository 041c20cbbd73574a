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

const SMALL_COUNT = 5000;
const SMALL_WARM_UP = 500;

async function timeSmall(context, store, settle) {
  const [warmUp, count] = [context.scaled(SMALL_WARM_UP), context.scaled(SMALL_COUNT)];
  const buffers = distinctBuffers(warmUp + count, 16 * KiB);
  await each(warmUp, 32, (index) => store(buffers[count + index], count + index));
  await settle?.();
  return timed(() => each(count, 32, (index) => store(buffers[index], index)));
}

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
    title: 'addRecord, 16 KiB, 32 at a time',
    unit: 'records/s',
    target: 0.8,
    yardstick: {
      label: 'hash, write, fsync, rename',
      run: (context) =>
        timeSmall(context, async (bytes, index) => {
          const temp = join(context.folder, `temp-${index}`);
          await rename(temp, join(context.folder, await hashWriteAndSync(temp, [bytes])));
        }),
    },
    peer: {
      label: 'cacache put, with no sync',
      async run(context) {
        const { default: cacache } = await import('cacache');
        const options = { algorithms: ['sha256'] };
        return timeSmall(context, (bytes, index) => cacache.put(context.folder, String(index), bytes, options));
      },
    },
    product: {
      async run(context) {
        const store = await context.dataStore({ asyncUploadLimit: SMALL_COUNT });
        context.abandon();
        return timeSmall(
          context,
          (bytes) => store.addRecord(bytes),
          () => store.flush(),
        );
      },
    },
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
