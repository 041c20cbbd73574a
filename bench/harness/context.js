import { join } from 'node:path';
import { start } from './child.js';

/** What a row's function works with. Libraries are loaded on demand, so that neither side's memory holds the other's. */
export class Context {
  #job;
  #opened = [];

  constructor(job) {
    this.#job = job;
    /** Empty, and this measurement's own, as is `url`. */
    this.folder = job.folder;
    this.url = `s3://${job.s3.bucket}/${job.place}`;
    /** What the row's `fixture` returned. */
    this.fixture = job.fixture;
    /** A folder that lasts for the whole run. */
    this.root = job.root;
  }

  /** An amount of work, of which a quick run does a tenth. */
  scaled(amount) {
    return this.#job.quick ? Math.ceil(amount / 10) : amount;
  }

  /** How long a loop is timed for. */
  get seconds() {
    return this.#job.quick ? 1 : 3;
  }

  get s3() {
    const { endpoint, region, credentials } = this.#job.s3;
    return { endpoint, region, credentials };
  }

  async dataStore(options) {
    const { CachingDataStore } = await import('../../dist/index.js');
    const defaults = { url: this.url, s3: this.s3, path: join(this.folder, 'cache'), onError };
    return this.closeLater(await CachingDataStore.open({ ...defaults, ...options }));
  }

  async repository(options) {
    const { Repository } = await import('../../dist/index.js');
    const defaults = { url: this.url, s3: this.s3, home: join(this.folder, 'home'), onError };
    return this.closeLater(await Repository.open({ ...defaults, ...options }));
  }

  fileRepository() {
    return this.repository({ url: join(this.folder, 'repository'), s3: undefined, home: undefined });
  }

  /** The SDK as it comes, but for the checksum trailers that Ceph refuses. `at` gives an object's bucket and key. */
  async sdk() {
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
    const sdk = await import('@aws-sdk/client-s3');
    const checksums = { requestChecksumCalculation: 'WHEN_REQUIRED', responseChecksumValidation: 'WHEN_REQUIRED' };
    const client = new sdk.S3Client({ ...this.s3, ...checksums, forcePathStyle: true });
    const at = (name) => ({ Bucket: this.#job.s3.bucket, Key: `${this.#job.place}/${name}` });
    const put = (name, Body) => client.send(new sdk.PutObjectCommand({ ...at(name), Body }));
    await put('connect', Buffer.alloc(1));
    return { client, at, put, get: (object) => client.send(new sdk.GetObjectCommand(object)) };
  }

  /** Runs another of the row's functions in a further process, on the same `url`. */
  fork(path, name) {
    return start('step.js', { ...this.#job, path, folder: join(this.folder, name) });
  }

  closeLater(closable) {
    this.#opened.push(closable);
    return closable;
  }

  /** Lets the process end without closing anything, which would wait for uploads that are no part of the figure. */
  abandon() {
    this.#opened = [];
  }

  async close() {
    for (const closable of this.#opened.toReversed()) await closable.close();
  }
}

/** A figure that was measured while something failed in the background is worth nothing. */
function onError(error) {
  console.error(error);
  process.exit(1);
}
