// npm run soak -- [--seconds 300] [--seed N] [--disable in-use|trash]
// With --disable the collectors lack that safeguard, and the soak is expected to fail.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { acquireS3Server, HOW_TO_GET_A_SERVER } from '../../support/s3-server.js';
import { soak } from './soak.js';

const text = { type: 'string' };
const { values } = parseArgs({ options: { seconds: text, seed: text, disable: text } });
const { seconds = '300', seed = String(Date.now() % 1e6), disable } = values;
if (!(Number(seconds) > 0)) throw new Error('--seconds takes a number above 0');
if (![undefined, 'in-use', 'trash'].includes(disable)) throw new Error('--disable takes in-use or trash');

const server = await acquireS3Server();
if (!server) throw new Error(`The soak needs an S3 server. ${HOW_TO_GET_A_SERVER}`);
const home = mkdtempSync(join(tmpdir(), 'leveret-soak-'));
Object.assign(process.env, {
  AWS_ENDPOINT_URL: server.endpoint,
  AWS_REGION: server.region,
  AWS_ACCESS_KEY_ID: server.credentials.accessKeyId,
  AWS_SECRET_ACCESS_KEY: server.credentials.secretAccessKey,
});
try {
  const result = await soak({ url: `s3://${server.bucket}/soak`, home, seconds: Number(seconds), seed, disable });
  console.log(JSON.stringify({ seed, ...result }, null, 2));
  process.exitCode = result.problems.length > 0 ? 1 : 0;
} finally {
  rmSync(home, { recursive: true, force: true });
  await server.stop();
}
