import { randomBytes } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { FileObjectStore } from '../../src/storage/file-store.js';
import type { ObjectStore } from '../../src/storage/object-store.js';
import { withPrefix } from '../../src/storage/prefixed-store.js';
import { readBytes } from '../../src/storage/read.js';
import { describeS3, freshS3 } from '../support/s3.js';
import { tempFolder } from '../support/temp.js';
import { bytes, fileOf, keysOf, MiB, pagesOf, textOf } from './objects.js';

const ODD_KEYS = ['a b+c', '100%', '%2F', 'q?x=1#y', `<&>"'`, ' outer ', 'e\u0301', '\uff5e', '😀', 'a:b[1]*', '..a'];

function contract(open: () => ObjectStore | Promise<ObjectStore>) {
  let store: ObjectStore;
  beforeEach(async () => {
    store = await open();
  });
  const putAll = (keys: string[]) => Promise.all(keys.map((key) => store.put(key, bytes(key))));

  test('what is absent is null, false or empty', async () => {
    await store.put('folder/file', bytes('x'));
    for (const key of ['nothing', 'folder', 'folder/file/below']) {
      expect(await store.get(key)).toBeNull();
      expect(await store.get(key, { range: { start: 5 } })).toBeNull();
      expect(await store.head(key)).toBeNull();
      expect(await store.copy(key, 'copy')).toBe(false);
      expect(await store.copy(key, key)).toBe(false);
      expect(await store.delete([key])).toEqual([]);
    }
    expect(await pagesOf(store, 'nothing/')).toEqual([]);
    expect(await keysOf(store)).toEqual(['folder/file']);
  });

  test.each([0, 1, 70_000, 3 * MiB + 1, 11 * MiB])('%i bytes come back, from memory and from a file', async (size) => {
    const content = randomBytes(size);
    const source = await fileOf(content);
    await store.put('a/memory', content);
    await store.put('a/file', source);
    await rm(source.path);
    for (const key of ['a/memory', 'a/file']) {
      const body = (await store.get(key))!;
      expect(body).toMatchObject({ key, size });
      expect((await buffer(body.stream)).equals(content)).toBe(true);
      expect(await store.head(key)).toEqual({ key, size, lastModified: body.lastModified });
    }
  });

  test('a put replaces, and stores only the view that it was given', async () => {
    await store.put('key', bytes('the first'));
    await store.put('key', new TextEncoder().encode('[second]').subarray(1, 7));
    expect(await textOf(store, 'key')).toBe('second');
  });

  test('a file that is missing or of another size is refused, and nothing is stored', async () => {
    const path = join(tempFolder(), 'file');
    await expect(store.put('key', { path, size: 3 })).rejects.toMatchObject({ path, cause: { code: 'ENOENT' } });
    await writeFile(path, 'four');
    await expect(store.put('key', { path, size: 3 })).rejects.toThrow('not a file of 3 bytes');
    expect(await keysOf(store)).toEqual([]);
  });

  test.each([
    [{ start: 0, end: 0 }, '0'],
    [{ start: 2, end: 4 }, '234'],
    [{ start: 7 }, '789'],
    [{ start: 7, end: 99 }, '789'],
    [{ start: 7, end: Infinity }, '789'],
    [{ start: 10 }, ''],
    [{ start: 50, end: 60 }, ''],
  ])('the range %j reads %j and tells the whole size', async (range, expected) => {
    await store.put('digits', bytes('0123456789'));
    const body = (await store.get('digits', { range }))!;
    expect(body.size).toBe(10);
    expect(String(await buffer(body.stream))).toBe(expected);
  });

  test('ranges work on an empty object and on a large one', async () => {
    const content = randomBytes(3 * MiB);
    await Promise.all([store.put('empty', bytes('')), store.put('large', content)]);
    expect(await readBytes(store, 'empty', { range: { start: 0, end: 9 } })).toHaveLength(0);
    const middle = await readBytes(store, 'large', { range: { start: 11, end: 2 * MiB + 20 } });
    expect(middle!.equals(content.subarray(11, 2 * MiB + 21))).toBe(true);
  });

  test('of racing creates exactly one wins, and its bytes stay', async () => {
    for (const key of ['log/1', 'log/2', 'log/3']) {
      const won = await Promise.all(Array.from({ length: 12 }, (_, writer) => store.create(key, bytes(`${writer}`))));
      expect(won.filter(Boolean)).toHaveLength(1);
      expect(await store.create(key, bytes('late'))).toBe(false);
      expect(await textOf(store, key)).toBe(`${won.indexOf(true)}`);
    }
    await store.delete(['log/1']);
    expect(await store.create('log/1', bytes('again'))).toBe(true);
  });

  test('listings are in byte order, by prefix, from a key on, in pages', async () => {
    const keys = ['a-1', 'a.b', 'a/1', 'a/2/x', 'a/2/y', 'a/20', 'a0', 'B', 'z/é', 'z/\uff5e', 'z/😀'];
    const order = (one: string, other: string) => Buffer.compare(bytes(one), bytes(other));
    await putAll(keys);
    for (const prefix of ['', 'a', 'a/', 'a/2', 'z/é', 'q']) {
      for (const after of [undefined, 'a', 'a/2/', 'a/2/x', 'a0', 'z/\uff5e', 'zz']) {
        const expected = keys.filter((key) => key.startsWith(prefix) && order(key, after ?? '') > 0).sort(order);
        expect({ prefix, after, keys: await keysOf(store, prefix, { after }) }).toEqual({
          prefix,
          after,
          keys: expected,
        });
      }
    }
    const pages = await pagesOf(store, '', { pageSize: 4 });
    expect(pages.map((page) => page.length)).toEqual([4, 4, 3]);
    expect(pages[0][0]).toEqual({ key: 'B', size: 1, lastModified: expect.any(Number) });
  });

  test('keys with odd characters are stored, listed, copied and deleted as they are', async () => {
    await putAll(ODD_KEYS);
    expect((await keysOf(store)).sort()).toEqual([...ODD_KEYS].sort());
    for (const key of ODD_KEYS) {
      expect(await store.copy(key, `copy/${key}`)).toBe(true);
      expect(await textOf(store, `copy/${key}`)).toBe(key);
    }
    expect(await store.delete(await keysOf(store))).toEqual([]);
    expect(await keysOf(store)).toEqual([]);
  });

  test('copies, touches and stored files are dated now, by the clock of the store', async () => {
    const source = await fileOf(bytes('old file'));
    await putAll(['copied', 'touched', 'replaced', 'left']);
    await sleep(1100);
    const second = Math.floor((await store.now()) / 1000) * 1000;
    await sleep(20);
    await store.copy('copied', 'replaced');
    await store.copy('touched', 'touched');
    await store.put('file', source);
    for (const key of ['replaced', 'touched', 'file']) {
      expect((await store.head(key))!.lastModified).toBeGreaterThanOrEqual(second);
    }
    expect((await store.head('left'))!.lastModified).toBeLessThan(second);
    await store.put('copied', bytes('changed'));
    expect([await textOf(store, 'replaced'), await textOf(store, 'touched')]).toEqual(['copied', 'touched']);
  });

  test('a delete takes more keys than one request holds, or none', async () => {
    await putAll(['k/0', 'k/999', 'k/1000', 'k/1049', 'kept']);
    expect(await store.delete([])).toEqual([]);
    expect(await store.delete(Array.from({ length: 1050 }, (_, index) => `k/${index}`))).toEqual([]);
    expect(await keysOf(store)).toEqual(['kept']);
  });

  test('malformed keys, ranges and page sizes are refused', async () => {
    await putAll(['fine']);
    const calls: Promise<unknown>[] = [
      store.get('fine', { range: { start: -1 } }),
      store.get('fine', { range: { start: 3, end: 1 } }),
      store.get('fine', { range: { start: NaN } }),
      keysOf(store, '', { pageSize: 0 }),
      keysOf(store, '../'),
    ];
    for (const key of ['', '..', '../x', 'a/../../x', '/x', 'a//b', 'a/', './a', 'a\0', '..\\x', '\ud800']) {
      calls.push(store.get(key), store.head(key), store.put(key, bytes('x')), store.create(key, bytes('x')));
      calls.push(store.copy(key, 'x'), store.copy('fine', key), store.delete(['fine', key]));
    }
    const codes = await Promise.all(calls.map((call) => call.catch((error) => error.code)));
    expect(new Set(codes)).toEqual(new Set(['INVALID_ARGUMENT']));
    expect(await keysOf(store)).toEqual(['fine']);
  });

  test('a signal stops a call before it starts, and a body half way', async () => {
    const reason = new Error('enough');
    const options = { signal: AbortSignal.abort(reason) };
    await store.put('large', randomBytes(4 * MiB));
    await expect(store.put('key', bytes('x'), options)).rejects.toBe(reason);
    await expect(store.delete(['large'], options)).rejects.toBe(reason);
    await expect(keysOf(store, '', options)).rejects.toBe(reason);
    expect(await keysOf(store)).toEqual(['large']);

    const controller = new AbortController();
    const { stream } = (await store.get('large', { signal: controller.signal }))!;
    stream.once('data', () => controller.abort(reason));
    await expect(buffer(stream)).rejects.toBe(reason);
  });
}

describe('a folder', () => contract(() => new FileObjectStore(join(tempFolder(), 'store'))));

describe('a prefix of a store', () =>
  contract(async () => {
    const parent = new FileObjectStore(tempFolder());
    for (const neighbour of ['nodes-before', 'nodes0', 'other/x']) await parent.put(neighbour, bytes('x'));
    return withPrefix(parent, 'nodes/');
  }));

describeS3('S3', () => contract(() => freshS3().open()));
