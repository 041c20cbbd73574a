export default async function tearDown() {
  await globalThis.s3Server?.stop().catch((error) => console.warn(`Could not clean up after the S3 tests: ${error}`));
}
