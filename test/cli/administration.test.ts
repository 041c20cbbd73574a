import { createHash } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CachingDataStore, LoginError } from '../../src/index.js';
import { tempFolder } from '../support/temp.js';
import { folderOf, openSession } from '../transfer/support.js';
import { commandsAt, runCommand } from './support.js';

const CONTENT = 'x'.repeat(5000);
const IDENTIFIER = createHash('sha256').update(CONTENT).digest('hex');

async function withFile() {
  const commands = commandsAt();
  await commands.ok('import', folderOf({ 'a:b': CONTENT }), '/m');
  return commands;
}

test('users, groups, tokens and access lists take effect', async () => {
  const { url, leveret, ok, json, fails } = await withFile();
  await ok('user', 'add-group', 'staff');
  expect(await fails(2, 'user', 'add', 'ann')).toContain('No password');
  await fails(1, 'user', 'add', 'ann', '--no-password', '--group', 'typo');
  await leveret(['user', 'add', 'ann', '--group', 'staff'], { input: '\ufeff pass word \r\n' });
  await ok('acl', 'allow', '/m', 'staff', 'read,jcr:write');
  await ok('acl', 'deny', '/m/a:b', 'ann', 'write');
  expect(await ok('acl', 'ls', '--effective', '/m/a:b')).toBe(
    '/m/a:b  deny   ann  jcr:write\n/m  allow  staff  jcr:write, jcr:read\n',
  );
  expect(await json('acl', 'check', '/m/a:b', 'ann')).toEqual(['jcr:read']);
  await ok('acl', 'rm', '/m/a:b', 'ann');
  expect(await json('acl', 'check', '/m/a:b', 'ann')).toEqual(['jcr:write', 'jcr:read']);
  await fails(1, 'acl', 'allow', '/m', 'nobody', 'read');
  const token = (await ok('user', 'token', 'add', 'ann', '--expires-in', '1d')).trim();

  const { repository, session } = await openSession({ url });
  expect(await (await repository.login({ userId: 'ann', password: ' pass word ' })).nodeExists('/m')).toBe(true);
  expect((await repository.login({ token })).getUserID()).toBe('ann');
  await ok('user', 'token', 'rm', 'ann', (await json('user', 'token', 'ls', 'ann'))[0].id);
  await leveret(['user', 'passwd', 'ann'], { input: 'another password' });
  await ok('user', 'leave', 'ann', 'staff');
  await session.refresh(false);
  await expect(repository.login({ token })).rejects.toThrow(LoginError);
  expect(await (await repository.login({ userId: 'ann', password: 'another password' })).nodeExists('/m')).toBe(false);
  await ok('user', 'disable', 'ann');
  expect(await ok('user', 'ls')).toContain('user   ann  (disabled)\n');
  await ok('user', 'rm', 'staff');
  expect(await json('acl', 'ls', '/m')).toEqual([]);
});

test.each([
  ['hold', ['add', '/m/a:b', 'case'], ['rm', '/m/a:b', 'case']],
  ['retention', ['set', '/m/a:b', 'case', '--until', '2999-12-31'], ['rm', '/m/a:b']],
])('a %s on a file keeps it and its bytes until it is lifted', async (command, place, lift) => {
  const { ok, json, fails } = await withFile();
  await ok(command, ...place);
  expect(await json(command, 'ls')).toContainEqual(expect.objectContaining({ path: '/m/a:b', name: 'case' }));
  await fails(1, 'rm', '-r', '/m');
  await fails(1, 'import', folderOf({ 'a:b': 'forged' }), '/m');
  expect(await ok('cat', '/m/a:b')).toBe(CONTENT);
  await ok(command, ...lift);
  await fails(1, command, ...lift);
  expect(await ok(command, 'ls')).toBe('');
  await ok('rm', '-r', '/m');
});

test.each(['01/02/2999', '2999-02-30', '2999-01-01T10:00', '2001-01-01'])(
  '%s is refused as an expiry',
  async (date) => {
    await commandsAt().fails(2, 'retention', 'set', '/', 'tax', '--until', date);
  },
);

test('gc lists, trashes, restores and purges, and status shows it', async () => {
  const { ok, json } = await withFile();
  expect(await json('gc', '--min-age', '0s')).toMatchObject({ scanned: 1, trashed: 0 });
  await ok('rm', '-r', '/m');
  expect(await json('gc')).toMatchObject({ trashed: 0, young: 1 });
  expect(await ok('gc', '--min-age', '0s', '--dry-run')).toContain(`trash    ${IDENTIFIER}  5000\n`);
  expect(await json('gc', '--min-age', '0s', '--dry-run')).toMatchObject({
    trashed: 1,
    records: [{ identifier: IDENTIFIER }],
  });
  expect(await json('gc', '--min-age', '0s')).toMatchObject({ trashed: 1, trashedBytes: 5000, purged: 0 });
  expect(await json('gc', 'restore', '--dry-run')).toMatchObject({ dryRun: true, restored: 1 });
  expect(await json('gc', 'restore')).toMatchObject({ restored: 1, restoredBytes: 5000 });
  expect(await json('status')).toMatchObject({
    lastCollection: { trashed: 1 },
    server: { conditionalWrites: 'ok' },
    dataStore: { pendingUploads: 0 },
  });
});

test('a shared data store is listed, adopted and left', async () => {
  const shared = tempFolder();
  const store = await CachingDataStore.open({ url: shared, home: tempFolder() });
  await store.addRecord(Buffer.from(CONTENT));
  await store.close();
  const [ours, theirs] = [tempFolder(), tempFolder()];
  const at = (url, ...args) => runCommand(args, { env: { LEVERET_URL: url, LEVERET_DATA_STORE_URL: shared } });
  for (const url of [ours, theirs]) await at(url, 'mkdir', '/m');
  expect(await at(ours, 'gc')).toMatchObject({ code: 1, stderr: expect.stringContaining('adopt') });
  expect(await at(ours, 'gc', 'adopt')).toMatchObject({ code: 0 });
  const other = JSON.parse((await at(ours, 'gc', 'list', '--json')).stdout).repositories.find(
    ({ current }) => !current,
  );
  expect(await at(ours, 'gc', 'deregister', other.name)).toMatchObject({ code: 1 });
  expect(await at(ours, 'gc', 'deregister', other.name, '--force')).toMatchObject({ code: 0 });
  expect(JSON.parse((await at(ours, 'gc', '--json')).stdout)).toMatchObject({ scanned: 1, repositories: [{}] });
});

test('check names the file whose binary is damaged, and fails', async () => {
  const { url, leveret, json } = await withFile();
  expect(await json('check', '--verify')).toMatchObject({ found: 0, binaryCount: 1, items: [] });
  const record = join(url, 'datastore', IDENTIFIER.replace(/..../, '$&-'));
  rmSync(record);
  writeFileSync(record, 'y'.repeat(5000));
  expect(await leveret(['check', '/m', '--verify'])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('/m/a:b/'),
  });
  expect(JSON.parse((await leveret(['check', '--verify', '--json'])).stdout).items).toMatchObject([
    { recordId: IDENTIFIER },
  ]);
  expect(await leveret(['cat', '/m/a:b'])).toMatchObject({ code: 1 });
});
