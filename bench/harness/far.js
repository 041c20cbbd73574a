// Makes the S3 server far away. It is a process of its own, so as not to share an event loop that is measured.
import { FaultProxy } from '../../test/support/proxy-server.js';
import { inputOfChild } from './child.js';

const proxy = await FaultProxy.start(await inputOfChild(), { latency: 20, bytesPerSecond: 8 * 1024 ** 2 });
setInterval(() => proxy.reset(), 1000);
process.send(proxy.endpoint);
