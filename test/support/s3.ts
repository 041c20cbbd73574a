import { randomUUID } from 'node:crypto';
import type { ObjectStore } from '../../src/storage/object-store.js';
import { openObjectStore, type S3Options } from '../../src/storage/open.js';
import { cleanUp } from './clean-up.js';

interface Server {
  endpoint: string;
  region: string;
  credentials: { accessKeyId: string; secretAccessKey: string };
  /** Made for this run, and removed after it. */
  bucket: string;
}

const server: Server | undefined = JSON.parse(process.env.TEST_S3_SERVER || 'null') ?? undefined;

/** `describe`, skipped where there is no S3 server. The global set-up says so, and fails under CI. */
export const describeS3 = server ? describe : describe.skip;

export interface S3Place {
  /** `s3://bucket/prefix` */
  url: string;
  bucket: string;
  /** Without a slash at its end. */
  prefix: string;
  endpoint: string;
  /** For the `s3` option. */
  s3: S3Options & Omit<Server, 'bucket'>;
  /** The AWS variables for a child process. */
  env: Record<string, string>;
  /** The same place through another endpoint, such as a fault proxy's. */
  via(endpoint: string): S3Place;
  /** A store on this place, closed after the test. */
  open(s3?: S3Options): Promise<ObjectStore>;
}

/** An empty prefix of this run's bucket. */
export function freshS3(): S3Place {
  if (!server) throw new Error('There is no S3 server: call freshS3() in a test or hook inside describeS3');
  return place(server, randomUUID());
}

function place({ bucket, ...s3 }: Server, prefix: string): S3Place {
  const url = `s3://${bucket}/${prefix}`;
  // A busy server may miss the default, and the second try would upset a count of requests.
  const settings = { ...s3, connectionTimeout: '30s' };
  return {
    url,
    bucket,
    prefix,
    endpoint: s3.endpoint,
    s3: settings,
    env: {
      AWS_ENDPOINT_URL: s3.endpoint,
      AWS_REGION: s3.region,
      AWS_ACCESS_KEY_ID: s3.credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: s3.credentials.secretAccessKey,
      AWS_EC2_METADATA_DISABLED: 'true',
    },
    via: (endpoint) => place({ ...s3, bucket, endpoint }, prefix),
    async open(options) {
      const store = await openObjectStore(url, { s3: { ...settings, ...options } });
      cleanUp(() => store.close());
      return store;
    },
  };
}
