# MinIO, its bucket, the service and a scheduled collector. docs/deployment.md says how to run it.

x-leveret: &leveret
  build: .
  init: true
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  # Longer than the 25 s of the drain and the 30 s for pending uploads together.
  stop_grace_period: 60s

x-settings: &settings
  LEVERET_URL: s3://leveret/repository
  AWS_ENDPOINT_URL: http://minio:9000
  AWS_REGION: us-east-1
  AWS_ACCESS_KEY_ID: leveret
  AWS_SECRET_ACCESS_KEY: ${MINIO_PASSWORD:?set it to a password of 8 characters or more}
  AWS_EC2_METADATA_DISABLED: 'true'

services:
  minio:
    image: ${MINIO_IMAGE:-quay.io/minio/minio:RELEASE.2025-09-07T16-13-09Z}
    command: [server, /data]
    restart: unless-stopped
    environment:
      MINIO_ROOT_USER: leveret
      MINIO_ROOT_PASSWORD: ${MINIO_PASSWORD:?set it to a password of 8 characters or more}
    volumes:
      - minio:/data

  # Waits for MinIO and creates the bucket, with the SDK that the image has anyway.
  bucket:
    <<: *leveret
    restart: 'no'
    depends_on: [minio]
    environment: *settings
    healthcheck: { disable: true }
    working_dir: /app
    entrypoint: [node, --no-warnings, --input-type=module, --eval]
    command:
      - |
        import { setTimeout } from 'node:timers/promises';
        import { S3 } from '@aws-sdk/client-s3';
        const s3 = new S3({ forcePathStyle: true });
        for (let tries = 60; ; await setTimeout(1000)) {
          try {
            await s3.createBucket({ Bucket: new URL(process.env.LEVERET_URL).host });
            break;
          } catch (error) {
            if (error.name === 'BucketAlreadyOwnedByYou') break;
            if (--tries === 0) throw error;
          }
        }

  leveret:
    <<: *leveret
    depends_on:
      bucket: { condition: service_completed_successfully }
    environment:
      <<: *settings
      LEVERET_ADMIN_PASSWORD: ${LEVERET_ADMIN_PASSWORD:-}
      LEVERET_DATA_STORE_CACHE_SIZE: ${CACHE_SIZE:-10GiB}
    ports:
      - 127.0.0.1:${PORT:-8080}:8080
    volumes:
      - leveret:/data

  # A collection may be stopped at any point, and one that fails is tried again at the next turn.
  collector:
    <<: *leveret
    depends_on:
      leveret: { condition: service_healthy }
    environment:
      <<: *settings
      COLLECT_EVERY: ${COLLECT_EVERY:-24h}
    healthcheck: { disable: true }
    entrypoint: [sh, -c]
    command:
      - while true; do leveret gc --json; sleep "$$COLLECT_EVERY" || exit; done

volumes:
  minio:
  leveret:
