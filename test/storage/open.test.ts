import { symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { openObjectStore } from '../../src/storage/open.js';
import { withPrefix } from '../../src/storage/prefixed-store.js';
import { tempFolder } from '../support/temp.js';
import { bytes, fileOf, textOf } from './objects.js';

async function refusal(url, s3?) {
  const error = await openObjectStore(url, { s3 }).catch((thrown) => thrown);
  expect(error.code).toBe('CONFIGURATION');
  expect(inspect(error)).not.toContain('HUSH');
  return error.message;
}

test('a folder has one URL, however it is named and whether or not it exists', async () => {
  const parent = tempFolder();
  const link = join(tempFolder(), 'link');
  await symlink(parent, link);
  const path = join(parent, 'a b#%');
  const url = pathToFileURL(path);
  for (const name of [path, `${path}/`, url, url.href, join(link, 'a b#%')]) {
    expect((await openObjectStore(name)).url).toBe(url.href);
  }
  expect(withPrefix(await openObjectStore(parent), 'a b#%/').url).toBe(url.href);
});

test('a prefix of a bucket has the URL of that place opened directly', async () => {
  const urlOf = async (url: string) => (await openObjectStore(url)).url;
  expect([await urlOf('s3://media/'), await urlOf('S3://media/a b/c//')]).toEqual(['s3://media', 's3://media/a b/c']);
  expect(withPrefix(await openObjectStore('s3://media'), 'a b/c/').url).toBe('s3://media/a b/c');
});

test('a prefix offers what its store offers, and closing it leaves the store open', async () => {
  const store = await openObjectStore(tempFolder());
  const view = withPrefix(store, 'nodes/');
  expect([view.localPath!('key'), view.presign]).toEqual([store.localPath!('nodes/key'), undefined]);
  await view.put('key', bytes('x'));
  await view.close();
  expect(await textOf(store, 'nodes/key')).toBe('x');
  await store.close();
  await expect(view.head('key')).rejects.toMatchObject({ code: 'CLOSED' });
});

test.each([
  ['', 'missing'],
  [undefined, 'missing'],
  ['gs://media/x', 'gs: URL names no store'],
  ['https://me:HUSH@localhost/media', 'AWS_ENDPOINT_URL'],
  ['s3://me:HUSH@media/x', 'malformed'],
  ['s3://media/x?secret=HUSH', 'malformed'],
  ['s3:/media', 'malformed'],
  ['s3//media', 'malformed'],
  ['s3://', 'malformed'],
  ['s3://media/a/../b', 'prefix'],
  ['file:data', 'malformed'],
  ['file://me:HUSH@host/data', 'malformed'],
])('the URL %j is refused', async (url, text) => {
  expect(await refusal(url)).toContain(text);
});

test('a file is no store', async () => {
  expect(await refusal((await fileOf(bytes('x'))).path)).toContain('is a file');
});

test.each([
  ['HUSH', 's3 must be an object'],
  [{ secretKey: 'HUSH' }, '"s3.secretKey"'],
  [{ endpoint: 'localhost:9000' }, 's3.endpoint must be a URL'],
  [{ endpoint: 'http://me:HUSH@localhost' }, 's3.endpoint'],
  [{ credentials: { accessKey: 'HUSH', secretAccessKey: 'HUSH' } }, 's3.credentials'],
  [{ forcePathStyle: 'yes' }, 's3.forcePathStyle'],
  [{ maxConnections: 0 }, 's3.maxConnections'],
  [{ socketTimeout: 0 }, 's3.socketTimeout'],
  [{ connectionTimeout: 'soon' }, 's3.connectionTimeout'],
  [{ encryption: 'SSE-C' }, 's3.encryption'],
  [{ kmsKeyId: 'alias/media' }, 'SSE-KMS'],
  [{ client: {} }, 's3.client'],
  [{ client: { send() {}, middlewareStack: {} }, region: 'eu-west-1' }, 's3.region has no effect'],
])('the settings %j are refused by name', async (s3, text) => {
  expect(await refusal('s3://media', s3)).toContain(text);
});
