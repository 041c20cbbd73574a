import { randomUUID } from 'node:crypto';
import { StorageError } from '../../src/errors.js';
import { ROOT_ID } from '../../src/persistence/bundle.js';
import { bundleKey, NAME_INDEX } from '../../src/persistence/keys.js';
import { FaultyStore } from '../support/faulty-store.js';
import { tempFolder } from '../support/temp.js';
import { addNodes, cacheStats, memoryStore, open } from './support.js';

const numbered = (stem, count) => Array.from({ length: count }, (_, index) => `${stem}${index}`);

describe('the persistence manager', () => {
  test('gives every identifier once, page by page', async () => {
    const { repository, session } = await open();
    const ids = Object.values(await addNodes(session, ...numbered('n', 20)));
    const manager = repository.getPersistenceManager();
    const pages = [await manager.getAllNodeIds(null, 10)];
    while (pages.at(-1)!.length > 0) pages.push(await manager.getAllNodeIds(pages.at(-1)!.at(-1), 10));
    expect(pages.map((page) => page.length)).toEqual([10, 10, 3, 0]);
    expect(pages.flat()).toEqual([...new Set([...ids, ...(await manager.getAllNodeIds())])].sort());
    expect([...(await manager.getAllNodeInfos(pages[0].at(-1), 10)).keys()]).toEqual(pages[1]);
    expect([await manager.exists(ids[0]), await manager.exists(randomUUID())]).toEqual([true, false]);
    expect(await manager.checkConsistency(null, true, false)).toMatchObject({ nodeCount: 23, found: 0 });
    for (const call of [
      () => manager.exists('/n1'),
      () => manager.getAllNodeIds('x'),
      () => manager.getAllNodeInfos(null, -1),
    ]) {
      await expect(call()).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
    }
  });

  test('describes a node', async () => {
    const { repository, session } = await open({ url: tempFolder() });
    const ids = await addNodes(session, 'a', 'a/c', 'a/b');
    const a = await session.getNode('/a');
    await a.addMixin('mix:referenceable');
    await a.setProperty('self', a);
    await a.setProperty('data', Buffer.alloc(2000));
    await session.save();
    const info = (await repository.getPersistenceManager().getAllNodeInfos()).get(ids.a)!;
    expect(info).toMatchObject({
      parentId: ROOT_ID,
      name: 'a',
      primaryType: 'nt:unstructured',
      mixinTypes: ['mix:referenceable'],
      revision: await a.getRevision(),
      references: { self: [ids.a] },
      recordIds: [(await a.getProperty('data')).getBinary().getContentIdentity()],
    });
    const children: string[] = [];
    for await (const id of info.getChildIds()) children.push(id);
    expect(children).toEqual([ids.c, ids.b]);
  });
});

test('status shows the latest revision, and how the server behaves', async () => {
  const objects = memoryStore();
  const store = new FaultyStore(objects as never);
  const [writer, { repository }] = [await open({ store: objects }), await open({ store, readOnly: true })];
  await addNodes(writer.session, 'a');
  await writer.repository.internals.log.compact();
  const status = await writer.repository.status();
  expect(status).toMatchObject({
    nodes: { segments: 1, tailLength: 0 },
    dataStore: { pendingUploads: 0 },
    server: { conditionalWrites: 'ok' },
  });
  expect(JSON.parse(JSON.stringify(status))).toEqual(status);
  expect(await repository.status()).toMatchObject({
    revision: status.revision,
    server: { conditionalWrites: 'unknown' },
  });
  expect(store.count({ method: ['put', 'create', 'delete'] })).toBe(0);
  const mend = store.intercept('create', () => true);
  expect((await repository.status({ probe: true })).server).toEqual({
    conditionalWrites: 'unsafe',
    message: expect.stringContaining('If-None-Match'),
  });
  mend();
  store.fail('create', { error: new StorageError('No right to write', { reason: 'denied' }) });
  expect((await repository.status({ probe: true })).server).toEqual({
    conditionalWrites: 'unknown',
    message: 'No right to write',
  });
});

describe('the name index', () => {
  async function saveWith(session, nodeName, names) {
    const node = await (await session.getRootNode()).addNode(nodeName);
    for (const name of names) await node.setProperty(name, name);
    await session.save();
    return node.getIdentifier();
  }

  async function expectNames(session, nodeName, names) {
    const found: string[][] = [];
    for await (const property of (await session.getNode(`/${nodeName}`)).getProperties('name*')) {
      found.push([property.getName(), property.getString()]);
    }
    expect(found).toEqual(names.map((name) => [name, name]));
  }

  const indexed = async ({ internals }) =>
    (await internals.log.head.getGroup(NAME_INDEX))
      .map(([, name]) => String(name))
      .filter((name) => !name.startsWith('rep:'));
  const stored = async ({ internals }, id) => String(await internals.log.head.get(bundleKey(id)));

  test('gives each name one number under racing writers', async () => {
    const store = memoryStore();
    const repositories = await Promise.all([open({ store }), open({ store }), open({ store })]);
    const sessions = await Promise.all(
      [...repositories, ...repositories].map(({ repository }) => repository.loginSystem()),
    );
    const namesOf = (writer) => [...numbered(`name-${writer}-`, 5), ...numbered('name-shared-', 5)];
    for (const round of 'ab')
      await Promise.all(sessions.map((session, writer) => saveWith(session, round + writer, namesOf(writer))));
    const { repository, session } = await open({ store });
    for (const round of 'ab')
      for (const writer of sessions.keys()) await expectNames(session, round + writer, namesOf(writer));
    expect((await indexed(repository)).sort()).toEqual([...new Set([...sessions.keys()].flatMap(namesOf))].sort());
    // Once as the value, and no longer as the name.
    expect(
      (await stored(repository, (await session.getNode('/b0')).getIdentifier())).split('name-shared-0'),
    ).toHaveLength(2);
  });

  test('takes no number from a commit that failed', async () => {
    const store = new FaultyStore(memoryStore() as never);
    const { session } = await open({ store });
    store.fail(
      { method: 'create', key: 'nodes/log/' },
      { times: 1, error: new StorageError('Refused', { reason: 'denied' }) },
    );
    await expect(saveWith(session, 'a', ['name-a'])).rejects.toMatchObject({ code: 'STORAGE' });
    await session.refresh(false);
    await saveWith(session, 'b', ['name-b']);
    await saveWith(session, 'a', ['name-a', 'name-b']);
    await expectNames((await open({ store })).session, 'a', ['name-a', 'name-b']);
  });

  test('stops growing at its bound, and further names are written out', async () => {
    const store = memoryStore();
    const { repository, session } = await open({ store });
    const names = ['name'.repeat(17), ...numbered('name', 2100)];
    for (const nodeName of 'ab') await saveWith(session, nodeName, names);
    expect(await indexed(repository)).toEqual(names.slice(1, 2014));
    await expectNames((await open({ store })).session, 'b', names);
  });
});

describe('the caches of bundles', () => {
  test('keep to bundleCacheSize, and to 10,000 missing identifiers', async () => {
    const { repository, session } = await open({ bundleCacheSize: '20KiB' });
    for (const id of Object.values(await addNodes(session, ...numbered('n', 200))))
      await session.getNodeByIdentifier(id);
    const { memoryUsed, entries } = cacheStats(repository, 'bundles');
    expect([memoryUsed <= 20 * 1024, entries > 10]).toEqual([true, true]);
    const { head } = repository.internals.persistence;
    for (let count = 0; count < 10_100; count++) await head.bundle(randomUUID());
    expect(cacheStats(repository, 'missingIds').entries).toBe(10_000);
  });

  test('lose only what a commit of another process wrote', async () => {
    const store = memoryStore();
    const [here, there] = [await open({ store }), await open({ store })];
    const ids = await addNodes(there.session, 'kept', 'changed', 'removed');
    const added = (await (await there.session.getRootNode()).addNode('added')).getIdentifier();
    await here.session.refresh(false);
    const { persistence } = here.repository.internals;
    const old = persistence.head;
    const all = [ids.kept, ids.changed, ids.removed, added, randomUUID()];
    const read = (tree) => Promise.all(all.map((id) => tree.bundle(id)));
    const before = await read(old);

    await (await there.session.getNode('/changed')).setProperty('p', 'new');
    await there.session.removeItem('/removed');
    await there.session.save();
    await here.session.refresh(false);
    // A reader of the older revision neither spoils the cache nor is shown the newer one.
    expect(await read(old)).toEqual(before);
    const hits = cacheStats(here.repository, 'missingIds').hits;
    const after = await read(persistence.head);
    expect(cacheStats(here.repository, 'missingIds').hits).toBe(hits + 1);
    expect(after[0]).toBe(before[0]);
    expect(after.map((bundle) => bundle?.properties.size)).toEqual([0, 1, undefined, 0, undefined]);
    expect(await read(old)).toEqual(before);
  });
});
