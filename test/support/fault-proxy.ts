import { cleanUp } from './clean-up.js';
import { FaultProxy } from './proxy-server.js';
import { freshS3, type S3Place } from './s3.js';

export type { FaultProxy };

/**
 * Starts a proxy in front of the S3 server, closed after the test. `place` goes through it and `direct` is the same
 * place without it. The rules are described in proxy-server.js.
 */
export async function startFaultProxy(
  direct: S3Place = freshS3(),
  shape?: { latency?: number; bytesPerSecond?: number },
): Promise<{ proxy: FaultProxy; place: S3Place; direct: S3Place }> {
  const proxy = await FaultProxy.start(direct.endpoint, { ...shape, secretKey: direct.s3.credentials.secretAccessKey });
  cleanUp(() => proxy.close());
  return { proxy, place: direct.via(proxy.endpoint), direct };
}
