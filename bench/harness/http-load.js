// Asks for one URL again and again over bare sockets, since Node's HTTP client costs more than the servers that it tests.
import assert from 'node:assert/strict';
import { connect } from 'node:net';
import { finishWith, inputOfChild } from './child.js';
import { each, repeat } from './timing.js';

const { url, authorization, length, connections, warmUp, seconds } = await inputOfChild();
const { hostname, host, port, pathname } = new URL(url);
const request = Buffer.from(`GET ${pathname} HTTP/1.1\r\nHost: ${host}\r\nAuthorization: ${authorization}\r\n\r\n`);

function connection() {
  let left, answered;
  const callback = (count, bytes) => {
    if (left === undefined) {
      assert.equal(bytes.latin1Slice(0, 12), 'HTTP/1.1 200');
      left = bytes.indexOf('\r\n\r\n') + 4 + length;
    }
    left -= count;
    assert.ok(left >= 0, 'The body is too long');
    if (left === 0) answered();
  };
  const socket = connect({ host: hostname, port, noDelay: true, onread: { buffer: Buffer.alloc(65_536), callback } });
  socket.setTimeout(30_000, () => assert.fail('The server went silent'));
  return () =>
    new Promise((resolve) => {
      [left, answered] = [undefined, resolve];
      socket.write(request);
    });
}

const gets = Array.from({ length: connections }, connection);
const get = (_, lane) => gets[lane]();
await each(warmUp, connections, get);
process.send('warm');
finishWith(await repeat(seconds, connections, get));
