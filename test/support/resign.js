import { createHash, createHmac } from 'node:crypto';

const AUTHORIZATION = /^AWS4-HMAC-SHA256 Credential=([^/]+)\/([^,]+), ?SignedHeaders=([^,]+)/;

/** The headers without the one named, signed again (Signature Version 4) so that the server does not miss it. */
export function withoutHeader(method, url, original, name, secretKey) {
  const headers = { ...original };
  delete headers[name];
  const [, accessKey, scope, signed] = AUTHORIZATION.exec(headers.authorization ?? '') ?? [];
  if (!signed?.split(';').includes(name)) return headers;

  const names = signed.split(';').filter((other) => other !== name);
  const [path, query = ''] = url.split('?');
  const pairs = query.split('&').filter(Boolean);
  const request = [
    method,
    path,
    pairs.map((pair) => (pair.includes('=') ? pair : `${pair}=`)).join('&'),
    ...names.map((other) => `${other}:${headers[other]}`),
    '',
    names.join(';'),
    headers['x-amz-content-sha256'],
  ].join('\n');
  const text = ['AWS4-HMAC-SHA256', headers['x-amz-date'], scope, createHash('sha256').update(request).digest('hex')];
  const signature = [...scope.split('/'), text.join('\n')]
    .reduce((key, part) => createHmac('sha256', key).update(part).digest(), `AWS4${secretKey}`)
    .toString('hex');
  headers.authorization = `AWS4-HMAC-SHA256 Credential=${accessKey}/${scope}, SignedHeaders=${names.join(';')}, Signature=${signature}`;
  return headers;
}
