import { createHash, createHmac } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describeS3, freshS3 } from '../support/s3.js';
import { tempFolder } from '../support/temp.js';
import { all, content, keyOf, keysIn, localFiles, open, RECORD, remoteFolder, sha256 } from './support.js';

const FIXTURES = new URL('../fixtures/jackrabbit/', import.meta.url);
const { fileDataStore, cachingFDS } = JSON.parse(readFileSync(new URL('datastore.json', FIXTURES), 'utf8'));

function oldHome() {
  const home = tempFolder();
  const path = join(home, 'repository/datastore');
  cpSync(new URL('datastore', FIXTURES), path, { recursive: true });
  const filesLeft = () => fileDataStore.records.filter(({ file }) => existsSync(join(path, file))).length;
  return { home, path, marker: join(home, 's3.init.done'), filesLeft };
}

async function expectRecorded(store, records) {
  expect(await all(store.getAllIdentifiers())).toEqual(records.map(({ id }) => id).sort());
  for (const { id, length, reference } of records) {
    const record = await store.getRecordFromReference(reference);
    expect([record.identifier, record.length, record.reference]).toEqual([id, length, reference]);
    expect(sha256(await record.getBuffer())).toBe(id);
  }
}

describeS3('on S3', () => {
  test('a FileDataStore migrates, becomes the cache, and keeps its references on any machine', async () => {
    const { home, path, marker, filesLeft } = oldHome();
    writeFileSync(join(path, 'tmp123.tmp'), 'leftover');
    const place = freshS3();
    const { store } = await open({ url: place.url, s3: place.s3, home, path });
    expect(existsSync(marker)).toBe(true);
    expect([filesLeft(), localFiles(path, 'cache').length]).toEqual([0, 8]);
    await expectRecorded(store, fileDataStore.records);
    expect(store.stats().misses).toBe(0);

    await expectRecorded((await open({ url: place.url, s3: place.s3 })).store, fileDataStore.records);
    const keys = (await keysIn(await place.open())).filter((key) => !key.startsWith('META/'));
    expect(keys).toEqual(fileDataStore.records.map(({ id }) => keyOf(id)).sort());
  });
});

test("with a secret, references equal those of Jackrabbit's CachingDataStore", async () => {
  const { home, path } = oldHome();
  const { store } = await open({ url: tempFolder(), home, path, secret: '123456' });
  await expectRecorded(store, cachingFDS.records);
  expect(await store.getRecordFromReference(fileDataStore.records[0].reference)).not.toBeNull();
});

test('an interrupted migration evicts nothing, and is resumed where it stopped', async () => {
  const { marker, filesLeft, ...folders } = oldHome();
  const backend = remoteFolder();
  const options = { store: backend, ...folders, cacheSize: 1000 };
  const last = keyOf(fileDataStore.records.map(({ id }) => id).sort()[7]);
  const mend = backend.fail({ method: 'put', key: last });
  await expect(open(options)).rejects.toMatchObject({ code: 'STORAGE' });
  const going = await open({ ...options, continueOnAsyncUploadFailure: true });
  expect(going.errors).toMatchObject([{ code: 'STORAGE' }]);
  expect([existsSync(marker), filesLeft()]).toEqual([false, 8]);

  mend();
  const sent = (await keysIn(backend)).filter((key) => RECORD.test(key)).length;
  expect(sent).toBeGreaterThan(0);
  backend.reset();
  const { store } = await open(options);
  expect(backend.count({ method: ['put', 'copy'], key: RECORD })).toBe(8 - sent);
  await expectRecorded(store, fileDataStore.records);
});

test('with the marker in place nothing is uploaded, and nothing is deleted', async () => {
  const { marker, filesLeft, ...folders } = oldHome();
  writeFileSync(marker, '');
  const { store } = await open({ store: remoteFolder(), ...folders, cacheSize: 1000 });
  expect([await all(store.getAllIdentifiers()), filesLeft()]).toEqual([[], 8]);
});

test('a file that does not match its name is named, and not uploaded', async () => {
  const { marker, home, path } = oldHome();
  const { id, file } = fileDataStore.records[2];
  writeFileSync(join(path, file), 'rotten');
  const backend = remoteFolder();
  await expect(open({ store: backend, home, path })).rejects.toMatchObject({
    code: 'CORRUPT_DATA',
    path: join(path, file),
  });
  expect([await backend.head(keyOf(id)), existsSync(marker)]).toEqual([null, false]);
});

test("SHA-1 records, Oak's direct uploads and Oak's reference key are read", async () => {
  const backend = remoteFolder();
  const sha1 = (bytes) => createHash('sha1').update(bytes).digest('hex');
  const [old, onDisk] = [sha1(content(100)), sha1(content(200))];
  const direct = '0a1b2c3d-1111-2222-3333-444455556666-1700000000000';
  await backend.put(keyOf(old), content(100));
  await backend.put(keyOf(direct), content(300));
  await backend.put('META/reference.key', content(256));
  await backend.put('readme.txt', content(1));
  const path = tempFolder();
  const file = join(path, onDisk.replace(/^(..)(..)(..).*/, '$1/$2/$3/$&'));
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, content(200));

  const { store } = await open({ store: backend, path });
  expect(await all(store.getAllIdentifiers())).toEqual([old, onDisk, direct].sort());
  for (const [id, size] of [
    [old, 100],
    [onDisk, 200],
    [direct, 300],
  ] as const) {
    const record = await store.getRecord(id);
    expect(await record.getBuffer()).toEqual(content(size));
    expect(record.reference).toBe(`${id}:${createHmac('sha1', content(256)).update(id).digest('hex')}`);
  }
  await backend.put(keyOf(old), content(100, 'other'));
  await store.deleteFromCache(old);
  await expect((await store.getRecord(old)).getBuffer()).rejects.toMatchObject({ code: 'CORRUPT_DATA' });
});
