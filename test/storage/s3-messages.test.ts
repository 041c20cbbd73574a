import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { inspect } from 'node:util';
import type { ObjectStore } from '../../src/storage/object-store.js';
import { openObjectStore, type S3Options } from '../../src/storage/open.js';
import { runChild } from '../support/child.js';
import { cleanUp } from '../support/clean-up.js';
import { freePortPair } from '../support/s3-server.js';
import { describeS3, freshS3 } from '../support/s3.js';
import { bytes, keysOf, MiB } from './objects.js';

const READ_KEY = new URL('programs/read-key.js', import.meta.url);
const credentials = { accessKeyId: 'HUSH-key', secretAccessKey: 'HUSH-secret', sessionToken: 'HUSH-token' };

/** Every operation fails with that reason and one line like `message`, and nothing in the error shows a secret. */
async function expectEveryCallToFail(url: string, s3: S3Options, reason: string, message: RegExp) {
  const calls: ((store: ObjectStore) => Promise<unknown>)[] = [
    (store) => store.head('key'),
    (store) => store.get('key'),
    (store) => store.put('key', bytes('x')),
    (store) => store.create('key', bytes('x')),
    (store) => store.copy('key', 'other'),
    (store) => store.now(),
    (store) => keysOf(store),
  ];
  const fail = async (call: (typeof calls)[0]) => {
    const store = await openObjectStore(url, { s3 });
    cleanUp(() => store.close());
    return call(store).catch((error) => error);
  };
  for (const error of await Promise.all(calls.map(fail))) {
    expect(error).toMatchObject({ code: 'STORAGE', reason, message: expect.stringMatching(message) });
    expect(error.message).not.toContain('\n');
    expect(inspect(error, { depth: 20, showHidden: true })).not.toContain('HUSH');
  }
}

async function serve(handler: http.RequestListener) {
  const server = http.createServer(handler);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  cleanUp(() => new Promise((resolve) => server.close(resolve).closeAllConnections()));
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { s3: { endpoint, credentials, region: 'us-east-1' } };
}

describe('a server that is not what it should be', () => {
  test('is down', async () => {
    // A port that `serve` had given up could go to another test's server.
    const s3 = { endpoint: `http://127.0.0.1:${await freePortPair()}`, credentials, region: 'us-east-1' };
    await expectEveryCallToFail('s3://media', s3, 'unavailable', /no answer from http:.*ECONNREFUSED.*is running/);
  });

  test('says nothing', async () => {
    const { s3 } = await serve(() => {});
    await expectEveryCallToFail('s3://media', { ...s3, socketTimeout: 30 }, 'unavailable', /timed out/);
  });

  test.each([200, 404])('is a web site that answers %i', async (status) => {
    const { s3 } = await serve((_, response) => response.writeHead(status).end('<html><body>Welcome</body></html>'));
    await expectEveryCallToFail('s3://media', s3, 'rejected', /does not answer as S3 does.*port/);
  });

  test('speaks http where https was asked for', async () => {
    const { s3 } = await serve(() => {});
    const endpoint = s3.endpoint.replace('http', 'https');
    await expectEveryCallToFail('s3://media', { ...s3, endpoint }, 'rejected', /no secure connection.*http or https/);
  });

  test('has the bucket in another region', async () => {
    const { s3 } = await serve((_, response) => response.writeHead(301, { 'x-amz-bucket-region': 'eu-west-3' }).end());
    await expectEveryCallToFail('s3://media', s3, 'rejected', /region eu-west-3; set AWS_REGION/);
  });

  test('repeats the credentials in its error', async () => {
    const { s3 } = await serve(({ headers }, response) => {
      const echo = `${headers['x-amz-security-token']} ${headers.authorization}`;
      response.writeHead(400).end(`<Error><Code>Odd</Code><Message>${echo}</Message><Echo>${echo}</Echo></Error>`);
    });
    await expectEveryCallToFail('s3://media', s3, 'rejected', /400 Odd/);
  });

  test('is never reached, because the provider of credentials fails', async () => {
    const { s3 } = await serve(() => {});
    const provider = () => Promise.reject(new Error('cannot parse HUSH-secret'));
    await expectEveryCallToFail('s3://media', { ...s3, credentials: provider }, 'denied', /provider of credentials/);
  });
});

describeS3('mistakes in the settings', () => {
  test('a missing bucket', async () => {
    const { bucket, s3 } = freshS3();
    await expectEveryCallToFail(`s3://${bucket}-typo/x`, s3, 'no-bucket', /-typo" does not exist.*create it/);
  });

  test('a wrong access key or secret', async () => {
    const { url, s3 } = freshS3();
    const secretAccessKey = 'HUSH-secret';
    const unknown = { ...s3, credentials: { accessKeyId: 'HUSH-key', secretAccessKey } };
    await expectEveryCallToFail(url, unknown, 'denied', /does not know the access key.*AWS_ACCESS_KEY_ID/);
    const mismatched = { ...s3, credentials: { ...s3.credentials, secretAccessKey } };
    await expectEveryCallToFail(url, mismatched, 'denied', /secret key does not match.*AWS_SECRET_ACCESS_KEY/);
  });

  test('no credentials, or an endpoint that is no URL', async () => {
    const { url, env, endpoint } = freshS3();
    const [anonymous, malformed] = await Promise.all([
      runChild(READ_KEY, [url], { env: { ...env, AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined } }),
      runChild(READ_KEY, [url], { env: { ...env, AWS_ENDPOINT_URL: new URL(endpoint).host } }),
    ]);
    expect(anonymous.stdout).toMatch(/^denied: .*no credentials were found; set AWS_ACCESS_KEY_ID.*\n$/);
    expect(malformed.stdout).toMatch(/^CONFIGURATION: AWS_ENDPOINT_URL.*must be a URL.*\n$/);
    expect(anonymous.stderr + malformed.stderr).toBe('');
  });

  test('none: the variables alone do, without a region, and stderr stays empty', async () => {
    const { url, env, open } = freshS3();
    await (await open()).put('key', Buffer.alloc(2 * MiB));
    const exit = await runChild(READ_KEY, [url], { env: { ...env, AWS_REGION: undefined } });
    expect(exit).toMatchObject({ code: 0, stdout: `${2 * MiB}\n`, stderr: '' });
  });
});
