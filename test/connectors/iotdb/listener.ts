import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A TCP server on loopback that counts its connections, and can cut them. */
export async function listen(serve) {
  const sockets = new Set();
  const listener = {
    urls: '',
    accepted: 0,
    sockets,
    cut() {
      for (const socket of sockets) socket.destroy();
    },
    close() {
      listener.cut();
      return once(server.close(), 'close');
    },
  };
  const server = createServer((socket) => {
    listener.accepted++;
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
    serve(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  listener.urls = `127.0.0.1:${server.address().port}`;
  return listener;
}

/** Relays connections to a port. A connection is cut in place of forwarding a request for which `passes` is false. */
export function relayTo(port, passes = (_request) => true) {
  return listen((socket) => {
    const onward = connect(port, '127.0.0.1').on('error', () => socket.destroy());
    socket.on('close', () => onward.destroy());
    socket.on('data', (request) => (passes(request) ? onward.write(request) : socket.destroy()));
    onward.pipe(socket);
  });
}

/** An address at which nothing listens. */
export async function deadNode() {
  const listener = await listen(() => {});
  await listener.close();
  return listener.urls;
}
