/** A client that only counts rows. Turning 10 million rows into objects would take `pg` longer than either server. */

const [DATA_ROW, COPY_DATA, ERROR, READY] = Buffer.from('DdEZ');

/**
 * Takes over the socket of a new connection, and returns a function that runs a statement on it. That function's `pace` is
 * told the bytes so far, and may give a promise to wait for.
 */
export async function openDrain(server) {
  const client = await server.connect();
  const received = client.connection.stream.removeAllListeners('data')[Symbol.asyncIterator]();
  return async (sql, pace) => {
    const start = performance.now();
    client.connection.query(sql);
    const total = { rows: 0, bytes: 0 };
    let head = Buffer.alloc(0);
    let skip = 0;
    for (let next = await received.next(); !next.done; next = await received.next()) {
      const chunk = head.length === 0 ? next.value : Buffer.concat([head, next.value]);
      const view = new DataView(chunk.buffer, chunk.byteOffset, chunk.length);
      let at = skip;
      for (; at + 5 <= chunk.length; at += 1 + view.getInt32(at + 1)) {
        const type = chunk[at];
        if (type === DATA_ROW || type === COPY_DATA) {
          total.rows++;
          total.bytes += view.getInt32(at + 1);
        } else if (type === READY) {
          // The message has one more byte, which may not have arrived yet.
          if (at + 5 === chunk.length) await received.next();
          return { ...total, ms: performance.now() - start };
        } else if (type === ERROR) throw new Error(`${sql}: ${chunk.toString('utf8', at + 5).replaceAll('\0', ' ')}`);
      }
      head = chunk.subarray(Math.min(at, chunk.length));
      skip = Math.max(0, at - chunk.length);
      await pace?.(total.bytes);
    }
    throw new Error(`the connection ended during: ${sql}`);
  };
}

/** Runs one statement on a new connection. */
export async function drain(server, sql, pace) {
  return (await openDrain(server))(sql, pace);
}
