import { once } from 'node:events';
import { createServer } from 'node:net';

const { fetchPublic, isPublicAddress } = await globalThis.outside.load('server/kernel/public-fetch.js');

const rules = { mostBytes: 1024, timeout: 5000 };
const sockets = [];
const server = createServer((socket) => {
  sockets.push(socket.on('error', () => undefined));
  socket.once('data', () => socket.write('HTTP/1.1 200 OK\r\nContent-Length: 10\r\n\r\n{'));
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const { port } = server.address();
afterAll(() => (sockets.forEach((socket) => socket.destroy()), server.close()));

// These are only classified. Nothing connects to them.
test('only addresses on the public internet count as public', () => {
  const others = `0.0.0.0 10.0.0.1 100.64.0.1 127.0.0.2 169.254.169.254 168.63.129.16 172.31.0.1 192.0.0.8
    192.0.2.1 192.168.0.1 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 ::10.0.0.1 ::a00:1 ::ffff:10.0.0.1
    ::ffff:a00:1 ::ffff:0:a00:1 64:ff9b::a00:1 64:ff9b:1::1 2001::1 2001:db8::1 2002:a00:1:: fc00::1 fd00::1
    fe80::1 fe80::1%eth0 fec0::1 ff02::1 0x7f.1 2130706433 example.com`;
  expect(others.split(/\s+/).filter(isPublicAddress)).toEqual([]);
  const open = ['93.184.215.14', '172.32.0.1', '2606:2800::1', '64:ff9b::5db8:d70e'];
  expect(open.filter(isPublicAddress)).toEqual(open);
});

test('no connection is opened to loopback, however it is written', async () => {
  for (const host of ['127.0.0.1', 'localhost', '127.1', '0x7f.1', '2130706433', '[::ffff:127.0.0.1]'])
    await expect(fetchPublic(new URL(`https://${host}:${port}/`), rules)).rejects.toThrow(
      'no public address',
    );
  await expect(fetchPublic(new URL(`http://127.0.0.1:${port}/`), rules)).rejects.toThrow('must use https');
  expect(sockets).toEqual([]);
});

test('an answer that never ends is given up', async () => {
  const fetching = fetchPublic(new URL(`http://127.0.0.1:${port}/`), {
    ...rules,
    timeout: 100,
    vouchedFor: true,
  });
  await expect(fetching).rejects.toThrow('did not answer within');
});
