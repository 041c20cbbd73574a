import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { readBytes } from '../../src/storage/read.js';
import { runChild, startChild } from '../support/child.js';
import { startFaultProxy } from '../support/fault-proxy.js';
import { describeS3, freshS3 } from '../support/s3.js';
import { tempFolder } from '../support/temp.js';
import { content, keyOf, keysIn, localFiles, MiB, open, RECORD, sha256 } from './support.js';

const WORKER = new URL('programs/worker.js', import.meta.url);
const run = (job: string, options: object, child = {}, ...args: string[]) =>
  runChild(WORKER, [job, JSON.stringify(options), ...args], child);
const CLEAN = { code: 0, stderr: '' };

describeS3('on S3', () => {
  test('D1: every acknowledged record reaches the backend after a kill with uploads blocked', async () => {
    const { proxy, place, direct } = await startFaultProxy();
    proxy.answer({ method: 'PUT', path: RECORD }, 503);
    const path = tempFolder();
    const child = startChild(WORKER, ['add', JSON.stringify({ url: place.url, path })], { env: place.env });
    for (let count = 0; count < 20; count++) await child.nextLine();
    await child.kill();
    const bucket = await direct.open();
    expect((await keysIn(bucket)).filter((key) => RECORD.test(key))).toEqual([]);

    // The server has another address now, and is still the same store.
    await open({ url: direct.url, s3: direct.s3, path });
    for (const id of child.lines) expect(sha256((await readBytes(bucket, keyOf(id)))!)).toBe(id);
    if (process.platform === 'linux') expect(localFiles(path, 'temp')).toEqual([]);
  });

  test('two processes on one path add, read and purge at once', async () => {
    const place = freshS3();
    const options = { url: place.url, path: tempFolder(), cacheSize: '3MiB', asyncUploadLimit: 4 };
    const exits = await Promise.all(['a', 'b'].map((name) => run('churn', options, { env: place.env }, name)));
    const keys = await keysIn(await place.open());
    for (const exit of exits) {
      expect(exit).toMatchObject({ ...CLEAN, stdout: expect.stringMatching(/evictions [1-9]/) });
      expect(keys).toEqual(expect.arrayContaining(exit.stdout.match(/[\da-f]{64}/g)!.map(keyOf)));
    }
    expect(localFiles(options.path, 'staging')).toEqual([]);
    // Neither knows what the other is moving in at the same moment, but both book it, so the next open puts it right.
    const cached = () => localFiles(options.path, 'cache').reduce((sum, file) => sum + statSync(file).size, 0);
    expect(cached()).toBeLessThanOrEqual(2 * 3 * MiB);
    await (await open({ ...options, s3: place.s3, closeTimeout: '1h' })).store.close();
    expect(cached()).toBeLessThanOrEqual(3 * MiB);
  });

  test('a process that never closes its store ends once its uploads have', async () => {
    const place = freshS3();
    expect(await run('leave', { url: place.url, path: tempFolder() }, { env: place.env })).toMatchObject(CLEAN);
    expect(await keysIn(await place.open())).toContain(keyOf(sha256(content(10, 0))));
  });
});

test('D6: it starts with 5,000 staged and cached files under ulimit -n 128', async () => {
  const options = { remoteFolder: tempFolder(), path: tempFolder(), cacheSize: 520_000 };
  await run('readAll', options);
  const [name] = readdirSync(join(options.path, 'stores-v1'));
  const local = join(options.path, 'stores-v1', name);
  for (let seed = 0; seed < 5000; seed++) {
    const bytes = content(100, seed);
    const id = sha256(bytes);
    const folder = seed < 1000 ? join(local, 'staging') : join(local, 'cache', id.slice(0, 2));
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, id), bytes);
    if (seed >= 1000) writeFileSync(join(options.remoteFolder, keyOf(id)), bytes);
  }
  expect(await run('readAll', options, { maxOpenFiles: 128 })).toMatchObject({ ...CLEAN, stdout: '5000\n' });
  expect(localFiles(options.path, 'staging')).toEqual([]);
});

test('D5: when the disk fills up half way through a download, the backend supplies the rest', async () => {
  const options = { remoteFolder: tempFolder(), path: tempFolder() };
  const bytes = content(10 * MiB);
  writeFileSync(join(options.remoteFolder, keyOf(sha256(bytes))), bytes);
  const command = [process.execPath, fileURLToPath(WORKER), 'readAll', JSON.stringify(options)];
  const { stdout, stderr } = await promisify(execFile)('sh', ['-c', 'ulimit -f 6000 && exec "$@"', 'sh', ...command]);
  expect([stdout, stderr]).toEqual(['1\n', expect.stringContaining('Cannot use the cache')]);
  expect([...localFiles(options.path, 'cache'), ...localFiles(options.path, 'temp')]).toEqual([]);
});

test('D10: a source of tiny chunks takes flat memory', async () => {
  const exit = await run('tinyChunks', { url: tempFolder() }, { nodeArgs: ['--expose-gc'] });
  const { length, most } = JSON.parse(exit.stdout);
  expect(length).toBe(50_000_000);
  expect(most).toBeLessThan(20 * MiB);
});

test('a record and a stream that are merely dropped cease to be in use', async () => {
  const exit = await run('dropRecord', { url: tempFolder() }, { nodeArgs: ['--expose-gc'] });
  expect(exit).toMatchObject({ ...CLEAN, stdout: 'true\nfalse\n' });
});
