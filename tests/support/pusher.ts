import { once } from 'node:events';
import Backend from 'pusher';
import Client from 'pusher-js';
import { expect, vi } from 'vitest';
import { WebSocket } from 'ws';

/** Like `expect.poll`, which concurrent tests cannot share. */
export function eventually(read) {
  const wait = (assert) =>
    vi.waitFor(async () => assert(expect(await read())), { timeout: 15_000, interval: 20 });
  return {
    toBe: (wanted) => wait((value) => value.toBe(wanted)),
    toEqual: (wanted) => wait((value) => value.toEqual(wanted)),
  };
}

export function backendFor(url, appId, secret, options = {}) {
  const { hostname: host, port } = new URL(url);
  return new Backend({ appId, key: appId, secret, host, port, useTLS: false, ...options });
}

/** With these, pusher-js talks to `url` and to nothing else. */
export function clientOptions(url) {
  const { hostname: wsHost, port } = new URL(url);
  return {
    cluster: 'none',
    wsHost,
    wsPort: Number(port),
    wssPort: Number(port),
    forceTLS: false,
    enabledTransports: ['ws'],
    enableStats: false,
  };
}

/** A pusher-js client whose channels `backend` authorises, with a record of its errors. */
export function clientFor(url, key, backend, user, options = {}) {
  const authorize = ({ channelName, socketId }, done) => {
    const member = channelName.startsWith('presence-') ? user : undefined;
    done(null, backend.authorizeChannel(socketId, channelName, member));
  };
  const signIn = ({ socketId }, done) =>
    done(null, backend.authenticateUser(socketId, { id: 'u' }));
  const client = new Client(key, {
    ...options,
    ...clientOptions(url),
    channelAuthorization: { customHandler: authorize },
    userAuthentication: { customHandler: signIn },
  });
  const errors = [];
  client.connection.bind('error', (error) => errors.push((error.error ?? error).data));

  /** Resolves to the channel and what it hears, or rejects with the subscription's error. */
  const join = (name) =>
    new Promise((resolve, reject) => {
      const channel = client.subscribe(name);
      const heard = [];
      channel.bind_global((event, data) => {
        if (event === 'pusher:subscription_succeeded') resolve({ channel, heard });
        else if (event === 'pusher:subscription_error') reject(data);
        else heard.push([event, data]);
      });
    });
  return { client, errors, join, [Symbol.dispose]: () => client.disconnect() };
}

/** A socket with no library, for what pusher-js would not send. */
export async function rawSocket(url, options) {
  const wire = new WebSocket(url, options);
  const socket = { wire, frames: [], code: undefined, [Symbol.dispose]: () => wire.terminate() };
  wire.on('message', (data) => socket.frames.push(JSON.parse(data.toString())));
  wire.on('close', (code) => (socket.code = code));
  await once(wire, 'open');
  await eventually(() => socket.frames.length > 0).toBe(true);
  return socket;
}

/** The nodes that have a socket. */
export async function nodesWithSockets(api) {
  const { text } = await api.get('/metrics');
  const samples = text.matchAll(/^tessera_node_sockets\{.*node="(\d+)"\} [1-9]/gm);
  return [...samples].map(([, node]) => Number(node));
}
