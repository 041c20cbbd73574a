import { runChild } from '../support/child.js';
import { describeS3, freshS3 } from '../support/s3.js';

describeS3('on S3', () => {
  test('writers and collectors that are killed and paused at random lose nothing', async () => {
    const args = ['--seconds', '12', '--seed', '1'];
    const { code, stdout, stderr } = await runChild(new URL('soak/main.js', import.meta.url), args, {
      env: freshS3().env,
    });
    expect(stderr).toBe('');
    const { counts, problems } = JSON.parse(stdout);
    expect([problems, code]).toEqual([[], 0]);
    for (const name of ['saves', 'collections', 'kills', 'pauses']) expect(counts[name]).toBeGreaterThan(0);
  });
});
