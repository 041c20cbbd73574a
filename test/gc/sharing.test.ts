import { cpSync, renameSync, rmSync } from 'node:fs';
import {
  adoptDataStore,
  collectGarbage,
  deregisterRepository,
  listRepositories,
  restoreTrash,
} from '../../src/index.js';
import { FileObjectStore } from '../../src/storage/file-store.js';
import { open, plant } from '../datastore/support.js';
import { startFaultProxy } from '../support/fault-proxy.js';
import { describeS3, freshS3 } from '../support/s3.js';
import { tempFolder } from '../support/temp.js';
import { AT_ONCE, bytesOf, idOf, openRepository } from './support.js';

const REFUSED = { code: 'COLLECTION_REFUSED' };

async function twoRepositories() {
  const dataStore = { url: tempFolder() };
  const urls = [tempFolder(), tempFolder()];
  const [first, second] = await Promise.all(urls.map((url) => openRepository({ url, dataStore })));
  await first.put('a', 'garbage');
  await first.remove('garbage');
  await second.put('b');
  await second.repository.close();
  return { first, dataStore, url: urls[1] };
}

test('G6: every repository of a shared data store is marked, also when the data store itself is collected', async () => {
  const { first, dataStore } = await twoRepositories();
  const report = await first.collect();
  expect(report).toMatchObject({ scanned: 3, trashed: 1 });
  expect(report.repositories).toHaveLength(2);
  // Its lease may still list what it has let go.
  await first.repository.close();
  const { store } = await open({ ...dataStore, leaseTime: '2s' });
  expect(await restoreTrash(store)).toMatchObject({ restored: 1 });
  expect(await collectGarbage(store, AT_ONCE)).toMatchObject({ scanned: 3, trashed: 1 });
});

test('G6: with one gone or replaced the sweep is refused, until it is deregistered', async () => {
  const { first, url } = await twoRepositories();
  const { repository, collect } = first;
  const { repositories } = await listRepositories(repository);
  const [own, other] = [true, false].map((current) => repositories.find((each) => each.current === current)!);
  await expect(deregisterRepository(repository, other.name)).rejects.toThrow(/still exists/);
  await expect(deregisterRepository(repository, own.name, { force: true })).rejects.toThrow(/itself/);
  await expect(deregisterRepository(repository, 'nobody')).rejects.toThrow(other.name);

  rmSync(url, { recursive: true });
  await expect(collect()).rejects.toMatchObject({ ...REFUSED, message: expect.stringContaining(other.name) });
  await openRepository({ url });
  await expect(collect()).rejects.toThrow(/Another repository/);
  expect(await deregisterRepository(repository, other.url)).toMatchObject({ id: other.id });
  expect(await collect()).toMatchObject({ scanned: 3, trashed: 2 });
});

test('G6: a copy with the same id is marked as well as its original', async () => {
  const { first, dataStore, url } = await twoRepositories();
  const copyUrl = tempFolder();
  cpSync(url, copyUrl, { recursive: true });
  const [original, copy] = await Promise.all([url, copyUrl].map((each) => openRepository({ url: each, dataStore })));
  await copy.put('c');
  await original.remove('b');
  await copy.repository.close();
  await first.repository.close();
  expect(await original.collect()).toMatchObject({ scanned: 4, trashed: 1 });
  expect(await original.collect()).toMatchObject({ scanned: 3, purged: 1 });
});

test('a repository that is moved with its own data store goes on being collected', async () => {
  const folder = tempFolder();
  const before = await openRepository({ url: `${folder}/before` });
  await before.put('a', 'b');
  await before.repository.close();
  renameSync(`${folder}/before`, `${folder}/after`);
  const { remove, collect, repository } = await openRepository({ url: `${folder}/after` });
  await remove('b');
  expect(await collect()).toMatchObject({ trashed: 1 });
  expect((await listRepositories(repository)).repositories).toMatchObject([{ url: `file://${folder}/after` }]);
});

test('records that were there before any repository are swept only once the store is adopted', async () => {
  const dataStore = { url: tempFolder() };
  await plant(new FileObjectStore(dataStore.url), bytesOf('old'));
  const { collect, repository } = await openRepository({ url: tempFolder(), dataStore });
  await expect(collect()).rejects.toMatchObject({ ...REFUSED, message: expect.stringContaining('adopt') });
  expect(await collect({ dryRun: true })).toMatchObject({ outcome: 'refused', trashed: 1 });
  expect((await listRepositories(repository)).needsAdoption).toBe(true);
  expect([await adoptDataStore(repository), await adoptDataStore(repository)]).toEqual([true, false]);
  expect(await collect()).toMatchObject({ outcome: 'complete', trashed: 1 });
});

test('a stand-alone store may read there, may not delete, and by adding calls for adoption each time', async () => {
  const url = tempFolder();
  const { put, collect, repository } = await openRepository({ url });
  await put('a');
  const { store } = await open({ url: `${url}/datastore`, leaseTime: '2s' });
  await (await store.getRecord(idOf('a'))).getBuffer();
  for (const each of [store, repository.getDataStore()]) {
    await expect(each.deleteRecord(idOf('a'))).rejects.toMatchObject(REFUSED);
    await expect(each.deleteAllOlderThan(Date.now())).rejects.toMatchObject(REFUSED);
  }
  expect(await collect()).toMatchObject({ outcome: 'complete' });

  await store.addRecord(bytesOf('x'));
  await expect(collect()).rejects.toMatchObject(REFUSED);
  await adoptDataStore(repository);
  await store.addRecord(bytesOf('y'));
  await store.close();
  await expect(collect()).rejects.toMatchObject(REFUSED);
});

test('a data store without a repository is never collected', async () => {
  const { store } = await open({ url: tempFolder() });
  await expect(collectGarbage(store)).rejects.toThrow(/use deleteAllOlderThan/);
  await expect(collectGarbage('s3://bucket' as never)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
});

describeS3('on S3', () => {
  test('G6: an outage of the other repository refuses the sweep', async () => {
    const { proxy, place } = await startFaultProxy();
    const at = (name: string) => ({
      url: `${place.url}/${name}`,
      s3: { ...place.s3, maxAttempts: 1 },
      dataStore: { url: `${place.url}/shared` },
    });
    const [first, second] = [await openRepository(at('first')), await openRepository(at('second'))];
    await second.put('b');
    await second.repository.close();
    const mend = proxy.answer({ path: '/second/' }, 503);
    await expect(first.collect()).rejects.toMatchObject(REFUSED);
    await expect(deregisterRepository(first.repository, at('second').url)).rejects.toThrow(/cannot be checked/);
    mend();
    expect(await first.collect()).toMatchObject({ scanned: 1, trashed: 0 });
  });

  test('a repository on a server that the collector was not set up for has to be passed in', async () => {
    const { url, s3 } = freshS3();
    const { place: elsewhere, proxy } = await startFaultProxy();
    const first = await openRepository({ url, s3 });
    const second = await openRepository({
      url: elsewhere.url,
      s3: elsewhere.s3,
      pollInterval: '1h',
      dataStore: { url: `${url}/datastore`, s3 },
    });
    await second.put('b');
    proxy.reset();
    await expect(first.collect()).rejects.toThrow(/pass it in `repositories`/);
    expect(proxy.requests).toEqual([]);
    expect(await first.collect({ repositories: [second.repository] })).toMatchObject({ scanned: 1, trashed: 0 });
  });
});
