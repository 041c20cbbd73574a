import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { startServer } from '../../src/server/start.js';
import { tempFolder } from '../support/temp.js';
import { answerTo, connectTo, serve, sha256, until } from './support.js';

/** More than the kernel's buffers take. */
const LARGE = randomBytes(24 * 1024 ** 2);

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true }).filter(
    (entry) => entry.isFile() && entry.parentPath.includes('stores-v1'),
  ).length;

async function beginUpload(client, path) {
  const request = client.open('PUT', path, { expect: '100-continue' }).on('error', () => {});
  await once(request, 'continue');
  return request;
}

test('an aborted upload leaves nothing', async () => {
  const folder = tempFolder();
  const { admin, records } = await serve({}, { url: folder });
  const before = filesIn(folder);
  const request = await beginUpload(admin, '/files/folder/aborted');
  request.write(LARGE.subarray(0, 3_000_000));
  await until(() => filesIn(folder) > before);
  request.destroy();
  await until(() => filesIn(folder) === before);
  expect(await records()).toEqual([]);
  expect((await admin.get('/nodes/folder')).status).toBe(404);
});

test('clients that stall are dropped', async () => {
  const { admin, url, repository } = await serve({ idleTimeout: 300 });
  const silent = once(connectTo(url).resume(), 'close');
  const upload = await beginUpload(admin, '/files/stalled');
  upload.write('start');
  expect(await answerTo(upload)).toMatchObject({ status: 408, code: 'CLIENT_TIMEOUT' });
  expect((await admin.get('/files/stalled')).status).toBe(404);

  const session = await repository.loginSystem();
  await (await session.getRootNode()).setProperty('large', LARGE);
  await session.save();
  const [response] = await once(admin.open('GET', '/binaries/large').end(), 'response');
  const dataStore = repository.getDataStore();
  await until(() => dataStore.confirmDelete(sha256(LARGE)));
  expect(dataStore.stats().bytesRead).toBeLessThan(LARGE.length);
  await expect(once(response.resume(), 'end')).rejects.toThrow('aborted');
  await silent;
});

test('aborted downloads, pipelined ones too, let go of their files', async () => {
  const { admin, url, repository, logs } = await serve();
  await admin.put('/files/large', LARGE);
  const get = `GET /files/large HTTP/1.1\r\nHost: x\r\nAuthorization: ${admin.authorization}\r\n\r\n`;
  for (let index = 0; index < 30; index++) {
    const socket = connectTo(url);
    await new Promise((resolve) => socket.write(get.repeat(1 + (index % 3)), resolve));
    if (index % 2) await once(socket, 'data');
    socket.destroy();
  }
  await admin.get('/healthz');
  await until(() => repository.getDataStore().confirmDelete(sha256(LARGE)));
  expect(logs.filter((line) => JSON.parse(line).level !== 'info')).toEqual([]);
});

test('closing lets an upload finish, and takes no new connection', async () => {
  const { admin, server, system, url } = await serve({ drainTimeout: '1h' });
  const idle = connectTo(url);
  idle.write('GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n');
  await once(idle, 'data');
  const upload = await beginUpload(admin, '/files/last');
  const closed = server.close();
  await once(idle, 'close');
  await expect(admin.get('/healthz')).rejects.toThrow('ECONNREFUSED');
  expect((await answerTo(upload.end('bytes'))).status).toBe(201);
  await closed;
  expect(await system.nodeExists('/last')).toBe(true);
});

test('closing cuts off what outlasts drainTimeout', async () => {
  const { admin, server, system } = await serve();
  const answer = answerTo(await beginUpload(admin, '/files/never'));
  await Promise.all([server.close(), expect(answer).rejects.toThrow('socket hang up')]);
  expect(await system.nodeExists('/never')).toBe(false);
});

test('bad settings are named', async () => {
  const { repository, url } = await serve();
  const start = (settings) => startServer({ repository, port: 0, logLevel: 'silent', ...settings });
  await expect(start({ port: new URL(url).port })).rejects.toThrow(/it is in use; choose another port/);
  await expect(start({ idleTimeout: 30 })).rejects.toThrow(/^idleTimeout: .*"30s"/);
  await expect(start({ maxUploadsize: '1GiB' })).rejects.toThrow(/did you mean maxUploadSize/);
  await expect(start({ trustProxy: 'yes' })).rejects.toThrow(/^trustProxy: /);
});
