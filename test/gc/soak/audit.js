import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { collectGarbage, Repository } from '../../../dist/index.js';
import { DATA_STORE, sha256 } from './common.js';

const COMMAND = fileURLToPath(new URL('../../../dist/cli/main.js', import.meta.url));

/** Judges a repository on which nothing runs any more, and returns the problems. */
export async function audit({ url, home, expected }) {
  const problems = [];
  const check = spawnSync(process.execPath, [COMMAND, 'check', '--verify', '--url', url, '--home', home]);
  if (check.status !== 0) problems.push(`check --verify is not clean: ${check.stdout}${check.stderr}`);

  const repository = await Repository.open({ url, home, dataStore: DATA_STORE, create: false });
  try {
    const found = new Map();
    const session = await repository.loginSystem();
    for (const path of ['/', '/jcr:system/jcr:versionStorage'])
      await gather(await session.getNode(path), found, problems);
    for (const [path, ids] of expected) {
      const id = found.get(path) ?? null;
      if (!ids.includes(id)) problems.push(`${path} has ${id}, but ${ids.join(' or ')} was saved`);
    }

    for (let run = 0; run < 2; run++) await collectGarbage(repository, { minAge: 0, trashAge: 0 });
    const referenced = new Set(found.values());
    for await (const id of repository.getDataStore().getAllIdentifiers()) {
      if (!referenced.delete(id)) problems.push(`${id} is garbage, and is still there`);
    }
    for (const id of referenced) problems.push(`${id} is referenced, and is not under its live key`);
  } finally {
    await repository.close();
  }
  return problems;
}

/** Reads every binary of the tree, versions included, without the index that the collector goes by. */
async function gather(node, found, problems) {
  if (await node.hasProperty('data')) {
    const path = await node.getPath();
    const binary = (await node.getProperty('data')).getBinary();
    const read = await binary.getBuffer().then(sha256, (error) => error.message);
    if (read !== binary.getContentIdentity()) problems.push(`${path} does not read right: ${read}`);
    found.set(path, binary.getContentIdentity());
    binary.dispose();
  }
  for await (const child of node.getNodes()) await gather(child, found, problems);
}
