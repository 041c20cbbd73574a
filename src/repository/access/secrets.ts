import { createHash, randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { InvalidArgumentError } from '../../errors.js';

/** 32 MiB for each hash. The cost is stored with the hash, so it can be raised later. */
const COST = { N: 2 ** 15, r: 8, p: 1 };
const LONGEST_PASSWORD = 1024;
const TOKEN = /^lvt\.([\w-]+)\.[\w-]{43}$/;

/** Checked in place of a missing hash, so that an unknown user takes as long to refuse as a wrong password. */
const NO_HASH = ['scrypt', COST.N, COST.r, COST.p, '', ''].join('$');

function derive(password: string, salt: Buffer, cost: typeof COST): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    // Keyboards and systems differ in how they compose accents.
    scrypt(password.normalize('NFKC'), salt, 32, { ...cost, maxmem: 256 * cost.N * cost.r }, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}

export function isPassword(password: unknown): password is string {
  return typeof password === 'string' && password !== '' && password.length <= LONGEST_PASSWORD;
}

export async function hashPassword(password: string): Promise<string> {
  if (!isPassword(password))
    throw new InvalidArgumentError(`A password is text of 1 to ${LONGEST_PASSWORD} characters`);
  const salt = randomBytes(16);
  const key = await derive(password, salt, COST);
  return ['scrypt', COST.N, COST.r, COST.p, salt.toString('base64'), key.toString('base64')].join('$');
}

export async function verifyPassword(password: string, hash = NO_HASH): Promise<boolean> {
  const [, N, r, p, salt = '', expected = ''] = hash.split('$');
  const key = await derive(password, Buffer.from(salt, 'base64'), { N: Number(N), r: Number(r), p: Number(p) });
  return isSameSecret(key.toString('base64'), expected);
}

export function isSameSecret(a: string, b: string): boolean {
  return a.length === b.length && timingSafeEqual(Buffer.from(a), Buffer.from(b));
}

/** It names its user, so that it is found without an index. */
export function newToken(userId: string): string {
  return `lvt.${Buffer.from(userId).toString('base64url')}.${randomBytes(32).toString('base64url')}`;
}

export function userOfToken(token: unknown): string | undefined {
  const encoded = typeof token === 'string' ? TOKEN.exec(token)?.[1] : undefined;
  return encoded && Buffer.from(encoded, 'base64url').toString();
}

/** A token has 256 random bits, so a fast hash is enough. */
export function hashToken(token: string): string {
  return createHash('sha256').update(token).digest('base64');
}
