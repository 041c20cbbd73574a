import { randomBytes } from 'node:crypto';
import { RECORD } from '../datastore/support.js';
import { cleanUp } from '../support/clean-up.js';
import { startFaultProxy } from '../support/fault-proxy.js';
import { describeS3 } from '../support/s3.js';
import { timeoutThatRunsWhile } from '../support/timeouts.js';
import { serve } from './support.js';

describeS3('with S3 silent', () => {
  test('a read that the cache cannot serve gets 503 after storageTimeout, small or large', async () => {
    const { proxy, place } = await startFaultProxy();
    const options = { url: place.url, s3: { ...place.s3, socketTimeout: '1h' }, dataStore: { cacheSize: 0 } };
    let isImpatient = false;
    const storageTimeout = timeoutThatRunsWhile(() => isImpatient && proxy.isSilent);
    const { admin } = await serve({ storageTimeout }, options);
    const files = { small: randomBytes(50_000), large: randomBytes(2_000_000) };
    const each = (work) => Promise.all(Object.entries(files).map(([name, bytes]) => work(`/files/${name}`, bytes)));
    await each((path, bytes) => admin.put(path, bytes));

    const { release } = proxy.hold({ method: 'GET', path: RECORD });
    cleanUp(release);
    isImpatient = true;
    await each(async (path) => expect(await admin.get(path)).toMatchObject({ status: 503, code: 'STORAGE' }));
    isImpatient = false;
    release();
    await each(async (path, bytes) => expect((await admin.get(path)).bytes.equals(bytes)).toBe(true));
  });
});
