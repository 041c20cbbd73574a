import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { collectGarbage } from '../../src/index.js';
import { open } from '../datastore/support.js';
import { tempFolder } from '../support/temp.js';
import { AT_ONCE, openRepository } from './support.js';

/** An original that has the binary `a`, and a copy of its folder that no longer has. */
async function originalAndCopy(url: string) {
  const original = await openRepository({ url });
  await original.put('a');
  await original.repository.close();
  const copyUrl = tempFolder();
  cpSync(url, copyUrl, { recursive: true });
  const copy = await openRepository({ url: copyUrl });
  await copy.remove('a');
  return copy;
}

test('a copy whose datastore folder is a link to the same place takes nothing from its original', async () => {
  const url = tempFolder();
  symlinkSync(tempFolder(), join(url, 'datastore'));
  const copy = await originalAndCopy(url);
  expect(await copy.collect()).toMatchObject({ scanned: 1, trashed: 0 });
});

test('an open copy with a data store of its own does not stand in for its original', async () => {
  const url = tempFolder();
  const { repository } = await originalAndCopy(url);
  const { store } = await open({ url: join(url, 'datastore'), leaseTime: '2s' });
  const report = await collectGarbage(store, { ...AT_ONCE, repositories: [repository] });
  expect(report).toMatchObject({ scanned: 1, trashed: 0 });
});

test('deleteAllOlderThan refuses a trashAge that was meant as days', async () => {
  const { store } = await open({ url: tempFolder() });
  await expect(store.deleteAllOlderThan(0, { trashAge: 7 })).rejects.toThrow('as in "7d"');
});
