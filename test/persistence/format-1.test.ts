import { createHash } from 'node:crypto';
import { cpSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { collectGarbage, getLastCollection, listRepositories, restoreTrash } from '../../src/index.js';
import { tempFolder } from '../support/temp.js';
import { addNodes, childNames, open } from './support.js';

const fixture = (name) => fileURLToPath(new URL(`../fixtures/format-1/${name}`, import.meta.url));
const facts = JSON.parse(readFileSync(fixture('facts.json'), 'utf8'));

function openCopy(options = {}) {
  const url = tempFolder();
  cpSync(fixture('repository'), url, { recursive: true });
  return open({ url, create: false, ...options });
}

async function all<T>(items: AsyncIterable<T>) {
  const list: T[] = [];
  for await (const item of items) list.push(item);
  return list;
}

const bytesOf = async (node, path) => (await node.getProperty(path)).getBinary().getBuffer();

describe('a repository in format 1', () => {
  test('is whole, in its segments and its tail', async () => {
    const { repository, session } = await openCopy({ readOnly: true });
    const { id, nodes } = await repository.status();
    expect([id, nodes.segments > 0, nodes.tailLength > 0]).toEqual([facts.id, true, true]);
    expect(await repository.check({ verify: true })).toMatchObject({ items: [], binaryCount: 2 });
    expect(await childNames(session, '/')).toEqual(['page', 'values', 'folder', 'locked', 'held', 'retained', 'tail']);
    expect(await childNames(session, '/page')).toEqual(['part', 'first', 'part']);
    expect((await session.getProperty('/tail/late')).getLong()).toBe(1n);
  });

  test('has every type of value, and its node types', async () => {
    const { repository, session } = await openCopy();
    const values = await session.getNode('/values');
    const singles = (await all(values.getProperties())).filter(
      (each) => !each.isMultiple() && each.getType() !== 'Binary',
    );
    expect(Object.fromEntries(singles.map((each) => [each.getName(), [each.getType(), each.getString()]]))).toEqual({
      'jcr:primaryType': ['Name', 'nt:unstructured'],
      string: ['String', '\ufeffGrüße 🐇'],
      decimal: ['Decimal', '12345678901234567890.50'],
      date: ['Date', '2026-12-21T04:05:06.789+02:00'],
      boolean: ['Boolean', 'true'],
      name: ['Name', 'ex:page'],
      path: ['Path', '/page/part[2]'],
      uri: ['URI', 'https://example.com/a?b'],
      reference: ['Reference', facts.pageId],
      weak: ['WeakReference', facts.pageId],
    });
    const list = async (name) => (await values.getProperty(name)).getValues();
    expect((await list('longs')).map((value) => value.getLong())).toEqual([
      0n,
      -33n,
      70_000n,
      2n ** 63n - 1n,
      -(2n ** 63n),
    ]);
    expect((await list('doubles')).map((value) => value.getDouble())).toEqual([1.5, 3, -0, Infinity, NaN]);
    expect(await list('none')).toEqual([]);
    expect([...(await bytesOf(values, 'inline'))]).toEqual([0, 255, 10, 13]);
    expect(String(await bytesOf(values, 'record'))).toBe('record '.repeat(300));
    expect((await repository.getDataStore().getRecordFromReference(facts.reference))!.length).toBe(2100);

    const page = await session.getNodeByIdentifier(facts.pageId);
    const referrers = [...(await all(page.getReferences())), ...(await all(page.getWeakReferences()))];
    expect(referrers.map((each) => each.getName())).toEqual(['reference', 'weak']);
    expect(session.getNamespaceURI('ex')).toBe('https://example.com/format-1');
    const another = await page.addNode('another', 'ex:page');
    expect((await another.getProperty('ex:state')).getString()).toBe('draft');
    await expect(page.setProperty('ex:state', 'gone').then(() => session.save())).rejects.toMatchObject({
      code: 'CONSTRAINT_VIOLATION',
    });
  });

  test('has its versions and its lock', async () => {
    const { session } = await openCopy();
    const versions = session.getWorkspace().getVersionManager();
    const history = await versions.getVersionHistory('/folder/note.txt');
    const names = await Promise.all((await all(history.getAllVersions())).map((version) => version.getName()));
    expect([names, await versions.isCheckedOut('/folder/note.txt')]).toEqual([
      ['jcr:rootVersion', '1.0', '1.1'],
      false,
    ]);
    expect(String(await bytesOf(session, '/folder/note.txt/jcr:content/jcr:data'))).toBe('second');
    await versions.restoreByLabel('/folder/note.txt', 'original', true);
    expect(String(await bytesOf(session, '/folder/note.txt/jcr:content/jcr:data'))).toBe('first '.repeat(300));

    const locks = session.getWorkspace().getLockManager();
    const lock = await locks.getLock('/locked');
    expect([lock.getLockOwner(), lock.isDeep(), lock.isSessionScoped()]).toEqual(['ann', true, false]);
    await expect(addNodes(session, 'locked/child')).rejects.toMatchObject({ code: 'LOCK' });
    locks.addLockToken(facts.lockToken);
    await addNodes(session, 'locked/child');
  });

  test('has its users, access lists, hold and policy', async () => {
    const { repository, session } = await openCopy();
    for (const credentials of [{ userId: 'ann', password: 'format-1' }, { token: facts.token }]) {
      const ann = await repository.login(credentials);
      expect([await ann.nodeExists('/page'), await ann.nodeExists('/held')]).toEqual([true, false]);
    }
    const retention = session.getRetentionManager();
    const holds = await all(retention.getAllHolds());
    expect(holds.map(({ path, hold }) => [path, hold.getName(), hold.isDeep()])).toEqual([['/held', 'inquiry', true]]);
    expect((await retention.getRetentionPolicy('/retained'))!.getName()).toBe('long');
    for (const path of ['/held', '/retained']) {
      await expect(session.removeItem(path).then(() => session.save())).rejects.toMatchObject({
        code: 'CONSTRAINT_VIOLATION',
      });
    }
  });

  test('has its pinned record, which a collection spares', async () => {
    const { repository } = await openCopy();
    expect(await collectGarbage(repository, { minAge: 0 })).toMatchObject({ outcome: 'complete', trashed: 0 });
    expect(String(await (await repository.internals.records.getPinned(facts.pin))!.getBuffer())).toBe('pinned');
  });

  test("has its collection's report and trash, and can be written, compacted and collected", async () => {
    const { repository, session } = await openCopy();
    expect(await getLastCollection(repository)).toMatchObject({ run: facts.run, outcome: 'complete', trashed: 1 });
    expect((await listRepositories(repository)).repositories).toMatchObject([{ id: facts.id }]);
    expect(await restoreTrash(repository)).toMatchObject({ restored: 1 });
    const garbage = 'garbage '.repeat(300);
    const record = await repository.getDataStore().getRecord(createHash('sha256').update(garbage).digest('hex'));
    expect(String(await record.getBuffer())).toBe(garbage);

    await addNodes(session, 'page/last');
    await repository.internals.log.compact({ full: true });
    expect(await collectGarbage(repository)).toMatchObject({ outcome: 'complete' });
    expect(await childNames(session, '/page')).toEqual(['part', 'first', 'part', 'last']);
    expect((await repository.check({ verify: true })).items).toEqual([]);
  });
});
