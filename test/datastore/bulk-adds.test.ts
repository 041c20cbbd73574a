import { jest } from '@jest/globals';
import { cleanUp } from '../support/clean-up.js';
import { describeS3 } from '../support/s3.js';
import { content, KiB, keyOf, keysIn, openRemote, openS3, plant, RECORD, sha256, until } from './support.js';

const HEAD = { method: 'head', key: RECORD } as const;
const PUT = { method: 'put', key: RECORD } as const;
const SURVEY = { method: 'list', key: /^$/ } as const;

/** Stops the clock by which a listing ages. */
function stopClock() {
  const clock = { now: performance.now() };
  const spy = jest.spyOn(performance, 'now').mockImplementation(() => clock.now);
  cleanUp(() => spy.mockRestore());
  return clock;
}

async function addAll(store, name: string, count: number, size = 100) {
  const contents = Array.from({ length: count }, (_, index) => content(size, `${name} ${index}`));
  await Promise.all(contents.map((bytes) => store.addRecord(bytes)));
  await store.flush();
  return contents;
}

/** Adds new records until one of them needs no look-up. */
async function reachSurvey(store, countLookUps: () => number) {
  await addAll(store, 'first', 64);
  let tries = 0;
  await until(async () => {
    const before = countLookUps();
    await addAll(store, `try ${tries++}`, 1);
    return countLookUps() === before;
  });
}

test('a bulk load stops looking for each new record, and still sends no known content', async () => {
  stopClock();
  const { store, backend, errors } = await openRemote();
  const known = [content(100, 'a'), content(100, 'b')];
  for (const bytes of known) await plant(backend, bytes);
  await reachSurvey(store, () => backend.count(HEAD));

  const [heads, puts] = [backend.count(HEAD), backend.count(PUT)];
  const added = await addAll(store, 'more', 20);
  expect([backend.count(HEAD), backend.count(PUT)]).toEqual([heads, puts + 20]);
  expect(await keysIn(backend)).toEqual(expect.arrayContaining(added.map((bytes) => keyOf(sha256(bytes)))));

  for (const bytes of [...known, added[0], content(100, 'first 0')]) await store.addRecord(bytes);
  await store.flush();
  expect([backend.count(HEAD), backend.count(PUT), errors]).toEqual([heads + 4, puts + 20, []]);
});

test('large records are always looked for, and all are once the listing is old', async () => {
  const clock = stopClock();
  const { store, backend } = await openRemote();
  await reachSurvey(store, () => backend.count(HEAD));
  const heads = backend.count(HEAD);
  await addAll(store, 'large', 1, 257 * KiB);
  expect(backend.count(HEAD)).toBe(heads + 1);
  clock.now += 30_001;
  await addAll(store, 'late', 2);
  expect(backend.count(HEAD)).toBe(heads + 3);
});

test('a store that is too large to list costs one page', async () => {
  stopClock();
  const { store, backend } = await openRemote();
  let pages = 0;
  backend.intercept(SURVEY, async function* () {
    for (let id = 0; ; pages++) {
      const keys = Array.from({ length: 500 }, () => keyOf((id++).toString(16).padStart(7, '0').padEnd(64, '0')));
      yield keys.map((key) => ({ key, size: 1, lastModified: 0 }));
    }
  });
  const lists = backend.count(SURVEY);
  await addAll(store, 'new', 80);
  expect([backend.count(SURVEY) - lists, pages, backend.count(HEAD)]).toEqual([1, 0, 80]);
});

test('a listing that fails is reported once, and the records are looked for as usual', async () => {
  stopClock();
  const { store, backend, errors } = await openRemote();
  backend.intercept(SURVEY, () => Promise.reject(new Error('no listing')));
  await addAll(store, 'new', 80);
  expect([backend.count(HEAD), backend.count(PUT)]).toEqual([80, 80]);
  expect(errors.map(({ message }) => message)).toEqual(['no listing']);
});

describeS3('on S3', () => {
  test('a bulk load stops looking for each new record', async () => {
    const { store, proxy, bucket } = await openS3();
    const known = content(100, 'known');
    await plant(bucket, known);
    await reachSurvey(store, () => proxy.count({ method: 'HEAD', path: RECORD }));
    const { bytesUploaded } = store.stats();
    await store.addRecord(known);
    await store.flush();
    expect(store.stats().bytesUploaded).toBe(bytesUploaded);
  });
});
