import { getEventListeners } from 'node:events';
import { S3Client } from '@aws-sdk/client-s3';
import { openObjectStore } from '../../src/storage/open.js';
import { withPrefix } from '../../src/storage/prefixed-store.js';
import { cleanUp } from '../support/clean-up.js';
import { startFaultProxy } from '../support/fault-proxy.js';
import { describeS3, freshS3 } from '../support/s3.js';
import { bytes, keysOf, MiB, textOf } from './objects.js';

async function setUp(...keys: string[]) {
  const { proxy, place, direct } = await startFaultProxy();
  const other = await direct.open();
  await Promise.all(keys.map((key) => other.put(key, bytes(key))));
  return { proxy, place, direct, store: await place.open({ maxAttempts: 2 }) };
}

describeS3('requests to S3', () => {
  test.each([
    [403, 'denied'],
    [500, 'unavailable'],
  ])('a %i is an error and never absence', async (status, reason) => {
    const { proxy, store } = await setUp('key');
    proxy.answer('HEAD', status);
    await expect(store.head('key')).rejects.toMatchObject({ reason });
    proxy.answer({}, status);
    const calls = [store.get('key'), store.copy('key', 'other'), store.create('key', bytes('x')), keysOf(store)];
    expect(await Promise.all(calls.map((call) => call.catch((error) => error.reason)))).toEqual(Array(4).fill(reason));
  });

  test('a miss costs one request once the bucket is known to exist', async () => {
    const { store } = await setUp();
    for (const key of ['a', 'b', 'c']) expect(await store.head(key)).toBeNull();
    expect(store.requestCounts!()).toMatchObject({ head: 3, list: 1, get: 0 });
  });

  test('requests that share a signal put one listener on it, and all heed it', async () => {
    const { proxy, place } = await setUp();
    const store = await place.open({ maxConnections: 2 });
    const controller = new AbortController();
    const { signal } = controller;
    await store.put('key', bytes('x'), { signal });
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
    const held = proxy.hold('GET');
    const reads = Array.from({ length: 20 }, () => store.get('key', { signal }).catch((reason) => reason));
    await held.reached;
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    controller.abort('enough');
    expect(await Promise.all(reads)).toEqual(Array(20).fill('enough'));
    held.release();
    expect(await textOf(store, 'key')).toBe('x');
  });

  test('a listing goes on past a page with nothing on it, and past folder markers', async () => {
    const { proxy, store } = await setUp('a', 'b', 'c', 'd', 'e');
    proxy.rewriteReply('GET', (xml) => xml.replace(/<Contents>.*<\/Contents>/s, ''), { times: 1 });
    proxy.rewriteReply('GET', (xml) => xml.replaceAll('</Key>', '/</Key>'), { times: 1 });
    expect(await keysOf(store, '', { pageSize: 2 })).toEqual(['e']);
  });

  test('a listing that breaks off is asked for again, and one that cannot go on is an error', async () => {
    const { proxy, store } = await setUp('a', 'b', 'c');
    proxy.cutBody('GET', { after: 100, times: 1 });
    expect(await keysOf(store)).toEqual(['a', 'b', 'c']);
    proxy.rewriteReply('GET', (xml) => xml.replace(/<NextContinuationToken>.*<\/NextContinuationToken>/, ''));
    await expect(keysOf(store, '', { pageSize: 2 })).rejects.toThrow('cannot be continued');
  });

  test('a batch delete carries its digest, and reports the keys that failed inside a 200', async () => {
    const { proxy, place, store } = await setUp();
    const error = (key: string, code: string) => `<Error><Key>${place.prefix}/${key}</Key><Code>${code}</Code></Error>`;
    const errors = error('b', 'AccessDenied') + error('c', 'NoSuchKey') + error('d', 'InternalError');
    proxy.answer('POST', 200, { body: `<?xml version="1.0"?><DeleteResult>${errors}</DeleteResult>` });
    expect(await store.delete(['a', 'b', 'c', 'd'])).toMatchObject([
      { key: 'b', error: { reason: 'denied' } },
      { key: 'd', error: { reason: 'unavailable' } },
    ]);
    expect(proxy.requests[0].headers['content-md5']).toHaveLength(24);
  });

  test('a delete that fails after its first batch reports just the rest', async () => {
    const { proxy, store } = await setUp();
    proxy.answer('POST', 200, { body: '<DeleteResult></DeleteResult>', times: 1 });
    proxy.answer('POST', 403);
    const failures = await store.delete(Array.from({ length: 1002 }, (_, index) => `${index}`));
    expect(failures.map(({ key }) => key)).toEqual(['1000', '1001']);
  });

  test('a copy that fails inside a 200 is no success', async () => {
    const { proxy, store } = await setUp('key');
    proxy.answer('PUT', 200);
    await expect(store.copy('key', 'other')).rejects.toMatchObject({ reason: 'unavailable' });
  });

  test("the time is the server's, and takes no write", async () => {
    const { proxy, store } = await setUp();
    const body = '<ListBucketResult><IsTruncated>false</IsTruncated></ListBucketResult>';
    proxy.answer('GET', 200, { body, headers: { date: 'Sat, 03 Feb 2001 04:05:06 GMT' } });
    expect(await store.now()).toBe(Date.UTC(2001, 1, 3, 4, 5, 6));
    expect(proxy.requests).toHaveLength(1);
  });

  test('a presigned URL downloads without credentials, under the headers asked for', async () => {
    const store = withPrefix(await freshS3().open(), 'sub/');
    await store.put('a key', bytes('hello'));
    const headers = { contentType: 'text/plain', contentDisposition: 'attachment; filename="a.txt"' };
    const response = await fetch(await store.presign!('a key', { expiresIn: 60_000, ...headers }));
    expect(await response.text()).toBe('hello');
    expect(response.headers.get('content-disposition')).toBe(headers.contentDisposition);
    await expect(store.presign!('a key', { expiresIn: 8 * 86_400_000 })).rejects.toThrow('at most 7 days');
  });

  test("the user's client is used with its middleware, and left as it was", async () => {
    const { proxy, place } = await setUp();
    const client = new S3Client({ ...place.s3, forcePathStyle: true });
    cleanUp(() => client.destroy());
    const seen: unknown[] = [];
    client.middlewareStack.add((next, context) => (args) => {
      seen.push(context.commandName);
      return next(args);
    });
    const before = client.middlewareStack.identify();
    const store = await openObjectStore(place.url, { s3: { client } });
    proxy.answer('PUT', 503, { times: 1 });
    await store.put('key', Buffer.alloc(3 * MiB));
    expect((await store.head('key'))!.size).toBe(3 * MiB);
    await store.close();
    expect(seen).toEqual(['PutObjectCommand', 'PutObjectCommand', 'HeadObjectCommand']);
    expect([store.endpoint, client.middlewareStack.identify()]).toEqual([place.endpoint, before]);
    await expect(store.head('key')).rejects.toMatchObject({ code: 'CLOSED' });
  });

  test('requests go through the proxy that is named', async () => {
    const { proxy, direct } = await setUp('key');
    expect(await textOf(await direct.open({ proxy: proxy.endpoint }), 'key')).toBe('key');
    expect(proxy.requests.map(({ path }) => path.startsWith(direct.endpoint))).toEqual([true]);
  });
});
