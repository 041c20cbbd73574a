import { createReadStream, openAsBlob, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { describeS3, freshS3 } from '../support/s3.js';
import { tempFolder } from '../support/temp.js';
import { stopTimersOf } from '../support/timeouts.js';
import { all, content, hashOf, keyOf, MiB, open, openRemote, remoteFolder, sha256 } from './support.js';

const onS3 = () => {
  const { url, s3 } = freshS3();
  return { url, s3 };
};
const ABSENT = sha256(Buffer.from('absent'));
/** A server in a container may have a clock of its own. */
const CLOCK_SKEW = 60_000;

for (const [name, suite, where] of [
  ['a folder', describe, () => ({ url: tempFolder() })],
  ["storage of the user's own", describe, () => ({ store: remoteFolder() })],
  ['S3', describeS3, onS3],
  ['S3 without a cache', describeS3, () => ({ ...onS3(), cacheSize: 0 })],
] as const) {
  suite(`on ${name}`, () => {
    test('records of any size read back whole and by range, pending, warm and cold', async () => {
      const { store, errors } = await open(where());
      for (const size of [0, 1, 70_000, MiB, MiB + 1, 9 * MiB]) {
        const bytes = content(size);
        const id = sha256(bytes);
        expect(await store.addRecord(bytes)).toMatchObject({ identifier: id, length: size });
        for (const next of [() => store.flush(), () => store.deleteFromCache(id), () => {}]) {
          const record = await store.getRecord(id);
          const [start, end] = [size >> 1, (size >> 1) + 99];
          expect(sha256(await buffer(await record.getStream({ start, end })))).toBe(
            sha256(bytes.subarray(start, end + 1)),
          );
          expect(await hashOf(record.getStream())).toBe(id);
          expect(sha256(await record.getBuffer())).toBe(id);
          expect(await store.getLength(id)).toBe(size);
          await next();
        }
      }
      expect(errors).toEqual([]);
    });

    test('equal content is one record, listed once and in order', async () => {
      const { store } = await open(where());
      const before = Date.now();
      const contents = [1, 2, 3, 2, 1].map((seed) => content(100, seed));
      for (const bytes of contents) await store.addRecord(bytes);
      const expected = [...new Set(contents.map(sha256))].sort();
      expect(await all(store.getAllIdentifiers())).toEqual(expected);
      await store.flush();
      expect(await all(store.getAllIdentifiers())).toEqual(expected);
      expect(store.getPendingUploads().size).toBe(0);
      const date = await store.getLastModified(expected[0]);
      expect(date).toBeGreaterThan(before - CLOCK_SKEW);
      expect(date).toBeLessThan(Date.now() + CLOCK_SKEW);
    });

    test('a record that is absent or deleted is null or RecordNotFoundError', async () => {
      const { store } = await open(where());
      const { identifier, reference } = await store.addRecord(content(2000));
      await store.flush();
      await store.deleteRecord(identifier);
      expect(await store.getRecordFromReference(reference)).toBeNull();
      for (const id of [ABSENT, identifier]) {
        expect(await store.getRecordIfStored(id)).toBeNull();
        for (const method of ['getRecord', 'getLength', 'getLastModified'] as const) {
          await expect(store[method](id)).rejects.toMatchObject({ code: 'RECORD_NOT_FOUND', id });
        }
      }
      expect(await all(store.getAllIdentifiers())).toEqual([]);
    });

    test('a reference opens its record in another process, and a changed one opens nothing', async () => {
      const place = where();
      const first = await open(place);
      const { identifier, reference } = await first.store.addRecord(content(10));
      await first.store.flush();
      const { store } = await open({ ...place, readOnly: true });
      expect(store.getReferenceFromIdentifier(identifier)).toBe(reference);
      expect((await store.getRecordFromReference(reference))?.length).toBe(10);
      const changed = reference.slice(0, -1) + (reference.endsWith('0') ? '1' : '0');
      for (const bad of [changed, identifier, `${identifier}:`, '', `../x:${'0'.repeat(40)}`, undefined]) {
        expect(await store.getRecordFromReference(bad as string)).toBeNull();
      }
    });
  });
}

describe('sources', () => {
  const bytes = content(2 * MiB + 5);
  const file = join(tempFolder(), 'file');
  writeFileSync(file, bytes);
  async function* reusingItsBuffer() {
    const chunk = Buffer.alloc(300_000);
    for (let at = 0; at < bytes.length; at += chunk.length) yield chunk.subarray(0, bytes.copy(chunk, 0, at));
  }

  test.each([
    ['an ArrayBuffer', () => new Uint8Array(bytes).buffer],
    ['a Blob', () => openAsBlob(file)],
    ['a Node stream', () => createReadStream(file)],
    ['a web stream', () => Readable.toWeb(createReadStream(file))],
    ['an array of chunks', () => [bytes.subarray(0, 7), new Uint8Array(), bytes.subarray(7)]],
    ['an iterable that reuses its buffer', reusingItsBuffer],
  ])('%s is stored', async (_, make) => {
    const { store } = await openRemote();
    expect(sha256(await (await store.addRecord(await make())).getBuffer())).toBe(sha256(bytes));
  });

  test('what is not bytes is refused with the remedy', async () => {
    const { store } = await openRemote();
    const spent = createReadStream(file);
    await buffer(spent);
    for (const [source, message] of [
      [file, /createReadStream/],
      [createReadStream(file, 'utf8'), /without an encoding/],
      [openAsBlob(file), /await it first/],
      [[1, 2], /a number in place of bytes/],
      [spent, /already been read/],
      [null, /not null/],
    ] as const) {
      const adding = store.addRecord(source as never);
      await expect(adding).rejects.toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringMatching(message) });
    }
    await expect(store.addRecord(createReadStream(`${file}.absent`))).rejects.toMatchObject({ code: 'ENOENT' });
    expect(await all(store.getAllIdentifiers())).toEqual([]);
  });

  test('a signal ends an add whose source has gone silent', async () => {
    const { store } = await openRemote();
    const source = new Readable({ read() {} });
    source.push(bytes);
    await expect(store.addRecord(source, { signal: AbortSignal.timeout(20) })).rejects.toMatchObject({
      name: 'TimeoutError',
    });
    expect(source.destroyed).toBe(true);
  });
});

test('a malformed identifier or range never reaches the disk or the backend', async () => {
  const { store, backend } = await openRemote();
  const record = await store.addRecord(content(10));
  await store.flush();
  backend.reset();
  const methods = ['getRecord', 'getRecordIfStored', 'getLength', 'getLastModified', 'deleteRecord', 'deleteFromCache'];
  for (const id of ['../x', '', ABSENT.toUpperCase(), `${ABSENT}\n`, record.reference, 5]) {
    for (const method of methods) await expect(store[method](id)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  }
  for (const range of [{ start: -1 }, { start: 5, end: 4 }, { start: 0.5 }, 7]) {
    await expect(record.getStream(range as never)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  }
  expect(await buffer(await record.getStream({ start: 50 }))).toHaveLength(0);
  expect(backend.count({ method: ['get', 'head', 'list'] })).toBe(0);
});

test('a record is in use until each of its DataRecords is released', async () => {
  const { store } = await open({ url: tempFolder() });
  const first = await store.addRecord(content(10));
  const id = first.identifier;
  const second = await store.getRecord(id);
  first.release();
  first.release();
  expect([store.isInUse(id), store.confirmDelete(id)]).toEqual([true, false]);
  second[Symbol.dispose]();
  expect([store.isInUse(id), store.confirmDelete(id)]).toEqual([false, true]);

  const cleared = await store.getRecord(id);
  store.clearInUse();
  expect(store.isInUse(id)).toBe(false);
  await store.getRecord(id);
  cleared.release();
  expect(store.isInUse(id)).toBe(true);
});

test('on a folder nothing is stored twice', async () => {
  // A listing of the lease would change the folder under the walk.
  stopTimersOf(1000);
  const url = tempFolder();
  const { store, path } = await open({ url });
  const record = await store.addRecord(content(3 * MiB));
  await record.getBuffer();
  const large = readdirSync(url, { recursive: true }).filter((name) => statSync(join(url, `${name}`)).size > MiB);
  expect(large).toEqual([keyOf(record.identifier)]);
  expect(readdirSync(path)).toEqual([]);
  await expect(record.getPresignedUrl()).rejects.toMatchObject({ code: 'UNSUPPORTED_REPOSITORY_OPERATION' });
});

test('a read-only store writes nothing, and a closed one does nothing', async () => {
  const { store: writer, backend } = await openRemote();
  const record = await writer.addRecord(content(10));
  await writer.flush();
  await writer.close();
  await writer.close();
  for (const call of [writer.addRecord(content(1)), writer.getRecord(record.identifier), record.getBuffer()]) {
    await expect(call).rejects.toMatchObject({ code: 'CLOSED' });
  }

  backend.reset();
  const { store } = await open({ store: backend, readOnly: true });
  expect(await (await store.getRecord(record.identifier)).getBuffer()).toEqual(content(10));
  for (const call of [
    store.addRecord(content(1)),
    store.deleteRecord(record.identifier),
    store.deleteAllOlderThan(1),
  ]) {
    await expect(call).rejects.toMatchObject({ code: 'ACCESS_DENIED' });
  }
  await store.close();
  expect(backend.count({ method: ['put', 'create', 'copy', 'delete'] })).toBe(0);
});

test('a store written by a later release is refused by name', async () => {
  const backend = remoteFolder();
  await backend.put('META/store', Buffer.from('{"format":"leveret-store","version":2}'));
  await expect(open({ store: backend })).rejects.toMatchObject({
    code: 'UNSUPPORTED_FORMAT',
    message: expect.stringContaining('version 2'),
  });
});

describeS3('presigned URLs', () => {
  test('download a record that was added a moment ago', async () => {
    const { store } = await open(onS3());
    const record = await store.addRecord(content(5000));
    const response = await fetch(await record.getPresignedUrl({ expiresIn: '1m', contentType: 'image/png' }));
    expect(response.headers.get('content-type')).toBe('image/png');
    expect(sha256(new Uint8Array(await response.arrayBuffer()))).toBe(record.identifier);
  });
});
