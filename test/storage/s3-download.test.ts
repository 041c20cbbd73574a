import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import type { S3Options } from '../../src/storage/open.js';
import { startFaultProxy } from '../support/fault-proxy.js';
import { describeS3 } from '../support/s3.js';
import { timeoutThatRunsWhile, TURNS_PER_TIMEOUT } from '../support/timeouts.js';
import { until } from '../support/until.js';
import { bytes, MiB, textOf } from './objects.js';

const content = randomBytes(3 * MiB);

/** With `stalls`, the store times out when the proxy stalls. */
async function setUp({ stalls = false, ...options }: S3Options & { stalls?: boolean } = {}) {
  const { proxy, place, direct } = await startFaultProxy();
  const other = await direct.open();
  await other.put('large', content);
  if (stalls) options.socketTimeout = timeoutThatRunsWhile(() => proxy.isSilent);
  const store = await place.open(options);
  const streamOf = async (range?: { start: number; end: number }) => (await store.get('large', { range }))!.stream;
  return { proxy, store, other, streamOf };
}

describeS3('downloads from S3', () => {
  test('a body that is cut again and again resumes by range', async () => {
    const { proxy, streamOf } = await setUp({ maxAttempts: 2 });
    proxy.cutBody('GET', { times: 5 });
    const read = await buffer(await streamOf({ start: 10, end: 2 * MiB }));
    expect(read.equals(content.subarray(10, 2 * MiB + 1))).toBe(true);
    const starts = proxy.requests.map(({ headers }) => Number(/\d+/.exec(headers.range)![0]));
    expect(starts).toHaveLength(6);
    expect(starts[5]).toBeGreaterThan(MiB);
  });

  test('a body that stalls resumes', async () => {
    const { proxy, streamOf } = await setUp({ stalls: true });
    proxy.stallBody('GET', { times: 1 });
    expect((await buffer(await streamOf())).equals(content)).toBe(true);
    expect(proxy.requests.map(({ headers }) => headers.range)).toEqual([
      undefined,
      `bytes=${1.5 * MiB}-${3 * MiB - 1}`,
    ]);
  });

  test.each(['stallBody', 'cutBody'] as const)('a body that never gets further fails (%s)', async (fault) => {
    const { proxy, streamOf } = await setUp({ stalls: true, maxAttempts: 2 });
    proxy[fault]('GET', { after: 0 });
    await expect(streamOf().then(buffer)).rejects.toMatchObject({ code: 'STORAGE', reason: 'unavailable' });
  });

  test.each(['replaced', 'deleted'])(
    'a read never joins its bytes to those of an object %s meanwhile',
    async (change) => {
      const { proxy, other, streamOf } = await setUp();
      proxy.cutBody('GET', { times: 1 });
      const resumption = proxy.hold('GET');
      const outcome = buffer(await streamOf()).catch((error) => error);
      await resumption.reached;
      await (change === 'replaced' ? other.put('large', randomBytes(content.length)) : other.delete(['large']));
      resumption.release();
      expect((await outcome).message).toContain('replaced or deleted');
    },
  );

  test('a reader may pause for longer than the timeout', async () => {
    let [paused, turns] = [false, 0];
    const { proxy, streamOf } = await setUp({ socketTimeout: timeoutThatRunsWhile(() => paused && ++turns > 0) });
    const stream = await streamOf();
    await once(stream, 'readable');
    await until(() => stream.readableLength >= stream.readableHighWaterMark);
    paused = true;
    await until(() => turns > 3 * TURNS_PER_TIMEOUT);
    paused = false;
    expect(proxy.count('GET')).toBe(1);
    expect((await buffer(stream)).equals(content)).toBe(true);
  });

  test('more abandoned downloads than connections block nothing, and can still be read', async () => {
    const { store, other, streamOf } = await setUp({ maxConnections: 3 });
    await other.put('small', bytes('small'));
    const kept = [];
    for (let round = 0; round < 4; round++) {
      (await streamOf()).destroy();
      await streamOf();
      await store.get('small');
      kept.push(await streamOf());
    }
    expect(await textOf(store, 'small')).toBe('small');
    for (const read of await Promise.all(kept.map((stream) => buffer(stream)))) expect(read.equals(content)).toBe(true);
  });

  test('a server that ignores the range is not believed', async () => {
    const { proxy, streamOf } = await setUp();
    proxy.stripHeader('GET', 'range');
    await expect(streamOf({ start: 5, end: 9 })).rejects.toThrow('did not send the bytes that were asked for');
  });
});
