import { describe, expect, inject, test } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { overHttp } from '../support/api.ts';
import {
  backendFor,
  clientFor,
  eventually,
  nodesWithSockets,
  rawSocket,
} from '../support/pusher.ts';

const url = inject('serverUrl');

/** The shared server has no secret, so any will do. */
function newApp(options) {
  const id = crypto.randomUUID();
  const backend = backendFor(url, id, 'any', options);
  return {
    id,
    backend,
    api: overHttp(url, id),
    connect: (user, timeouts) => clientFor(url, id, backend, user, timeouts),
    get: async (path, params) => (await backend.get({ path, params })).json(),
  };
}

const refusal = (status, text) => ({ status, body: expect.stringContaining(text) });

describe.concurrent('Pusher', () => {
  test('events cross between Pusher and native clients', async () => {
    const { api, backend, connect } = newApp();
    using ann = connect();
    const { heard } = await ann.join('news');
    const native = await api.subscribe('news');

    await backend.trigger('news', 'story', { title: 'é "😀"' });
    await backend.trigger('news', 'plain', 'not JSON');
    await backend.trigger('news', 'exact', '{"id":9007199254740993}');
    await api.publish('news', { event: 'story', data: [1, 2] });
    await api.publish('news', { price: 3 });
    await api.publish('news', { event: 'pusher:error', data: 'forged' });

    expect((await native.received(6)).slice(0, 2)).toEqual([
      { event: 'story', data: { title: 'é "😀"' } },
      { event: 'plain', data: 'not JSON' },
    ]);
    expect(native.texts.join()).toContain('{"id":9007199254740993}');
    await eventually(() => heard).toEqual([
      ['story', { title: 'é "😀"' }],
      ['plain', 'not JSON'],
      ['exact', { id: 2 ** 53 }],
      ['story', [1, 2]],
      ['message', { price: 3 }],
      ['message', { event: 'pusher:error', data: 'forged' }],
    ]);
    expect(ann.errors).toEqual([]);
    native.close();
  });

  test('a batch keeps its order, and leaves out the socket that it names', async () => {
    const { backend, connect } = newApp();
    using ann = connect();
    using bob = connect();
    const [ofAnn, ofBob] = await Promise.all([ann.join('a'), bob.join('a')]);
    const { socket_id } = ann.client.connection;

    await backend.triggerBatch(range(10).map((data) => ({ channel: 'a', name: 'n', data })));
    await backend.triggerBatch([{ channel: 'a', name: 'n', data: 10, socket_id }]);
    await backend.trigger('a', 'n', 11, { socket_id });
    await backend.trigger([...range(20).map((index) => `other-${index}`), 'a'], 'n', 12);

    await eventually(() => ofBob.heard.map(([, data]) => data)).toEqual(range(13));
    await eventually(() => ofAnn.heard.map(([, data]) => data)).toEqual([...range(10), 12]);
  });

  test('a user on several sockets is one member, among the native ones', async () => {
    const { api, connect, get } = newApp();
    const room = 'presence-room';
    const native = await api.subscribe(room, { presence: { id: '__proto__', data: 'native' } });
    using ann = connect({ user_id: 'ann', user_info: { name: 'Ann' } });
    const { channel, heard } = await ann.join(room);
    await eventually(() => channel.members.count).toBe(2);
    expect(channel.members.me).toEqual({ id: 'ann', info: { name: 'Ann' } });
    heard.length = 0;
    const senders = [];
    channel.bind('client-wave', (_data, { user_id }) => senders.push(user_id));

    using phone = connect({ user_id: 7, user_info: 'phone' });
    using laptop = connect({ user_id: 7, user_info: 'laptop' });
    await phone.join(room);
    const ofLaptop = await laptop.join(room);
    const { users } = await get(`/channels/${room}/users`);
    expect(users.map(({ id }) => id).toSorted((a, b) => a.localeCompare(b))).toEqual([
      '__proto__',
      '7',
      'ann',
    ]);

    phone.client.disconnect();
    const count = () => get(`/channels/${room}`, { info: 'subscription_count,user_count' });
    await eventually(count).toEqual({ occupied: true, subscription_count: 3, user_count: 3 });
    ofLaptop.channel.trigger('client-wave', { hand: 'left' });
    await eventually(() => heard.length).toBe(2);
    laptop.client.unsubscribe(room);

    await eventually(() => heard.length).toBe(3);
    expect(heard).toMatchObject([
      ['pusher:member_added', { id: '7' }],
      ['client-wave', { hand: 'left' }],
      ['pusher:member_removed', { id: '7' }],
    ]);
    expect(senders).toEqual(['7']);
    expect(ofLaptop.heard.filter(([event]) => event === 'client-wave')).toEqual([]);
    expect(await native.received(1)).toMatchObject([{ event: 'client-wave', user_id: '7' }]);
    native.close();
  });

  test('client events need a private channel that has been joined', async () => {
    const { api, connect } = newApp();
    using ann = connect();
    using bob = connect();
    const [open, own, ofBob] = await Promise.all([
      ann.join('open'),
      ann.join('private-a'),
      bob.join('private-a'),
    ]);
    open.channel.trigger('client-x', 1);
    ann.client.send_event('client-x', 2, 'private-b');
    ann.client.send_event('x', 3, 'private-a');
    own.channel.trigger('client-x', 4);

    await eventually(() => ofBob.heard).toEqual([['client-x', 4]]);
    await eventually(() => ann.errors.map(({ message }) => message)).toEqual([
      expect.stringContaining('is public'),
      expect.stringContaining('Subscribe to "private-b"'),
      expect.stringContaining('start with "client-"'),
    ]);
    expect((await api.get('/channels/open')).messages).toEqual([]);
    expect((await api.get('/channels/private-b')).messages).toEqual([]);
  });

  test('the queries count over all nodes', async () => {
    const { api, backend, connect, get } = newApp();
    expect(await get('/channels')).toEqual({ channels: {} });
    const natives = await Promise.all(range(5).map((node) => api.subscribe('a=@,.;', { node })));
    await natives[0].subscribe('only/native');
    using ann = connect({ user_id: 'ann' });
    await Promise.all([ann.join('a=@,.;'), ann.join('presence-b')]);

    expect(await get('/channels')).toEqual({ channels: { 'a=@,.;': {}, 'presence-b': {} } });
    expect(await get('/channels', { filter_by_prefix: 'presence-', info: 'user_count' })).toEqual({
      channels: { 'presence-b': { user_count: 1 } },
    });
    const info = 'subscription_count';
    expect(await get('/channels/a=@,.;', { info })).toEqual({ occupied: true, [info]: 6 });
    expect(await get('/channels/empty')).toEqual({ occupied: false });
    const triggered = await backend.trigger(['presence-b', 'empty'], 'n', 1, { info });
    expect(await triggered.json()).toEqual({
      channels: { 'presence-b': { [info]: 1 }, empty: { [info]: 0 } },
    });
    const batch = await backend.triggerBatch([
      { channel: 'empty', name: 'n', data: 1 },
      { channel: 'presence-b', name: 'n', data: 1, info: 'user_count' },
    ]);
    expect(await batch.json()).toEqual({ batch: [{}, { user_count: 1 }] });
    for (const native of natives) native.close();
  });

  test('an encrypted channel works, and the server stores no plain text', async () => {
    const { api, backend, connect } = newApp({ encryptionMasterKeyBase64: btoa('k'.repeat(32)) });
    using ann = connect();
    const { heard } = await ann.join('private-encrypted-a');
    await backend.trigger('private-encrypted-a', 'note', { text: 'for your eyes' });

    await eventually(() => heard).toEqual([['note', { text: 'for your eyes' }]]);
    const { text } = await api.get('/channels/private-encrypted-a');
    expect(text).toContain('ciphertext');
    expect(text).not.toContain('for your eyes');
  });

  test('what is unsupported or malformed is refused by name, with no effect', async () => {
    const { api, backend, connect, get } = newApp();
    const good = { channel: 'a', name: 'n', data: 1 };
    const post = (body) => backend.post({ path: '/events', body });
    for (const [call, status, text] of [
      [() => backend.trigger(['a', 'cache-a'], 'n', 1), 400, 'cache channel'],
      [() => backend.sendToUser('ann', 'n', 1), 400, 'not supported'],
      [() => backend.terminateUserConnections('ann'), 400, 'not supported'],
      [() => backend.trigger('a', 'pusher_internal:member_added', 1), 400, 'not start with'],
      [() => backend.trigger('a', 'n', 'x'.repeat(70_000)), 413, '65536 bytes'],
      [() => backend.triggerBatch([good, { ...good, channel: 'a/b' }]), 400, 'letters, digits'],
      [() => backend.triggerBatch(range(101).map(() => ({ ...good }))), 400, 'at most 100'],
      [() => post({ name: 'n', data: '1' }), 400, 'Give either'],
      [() => post({ ...good, socketId: '1.1' }), 400, 'socket_id'],
      [() => get('/channels', { info: 'user_count' }), 400, 'presence-'],
      [() => get('/channels/a', { info: 'cache' }), 400, 'subscription_count'],
      [() => get('/channels/a/users'), 400, 'not a presence channel'],
      [() => get('/webhooks'), 404, 'batch_events'],
    ]) {
      await expect(call()).rejects.toMatchObject(refusal(status, text));
    }
    expect((await api.get('/channels/a')).messages).toEqual([]);

    using ann = connect({ user_info: 'no id' });
    await expect(ann.join('cache-a')).rejects.toMatchObject({ status: 400 });
    await expect(ann.join('presence-a')).rejects.toMatchObject({
      error: '"user_id" must be a string.',
    });
    ann.client.signin();
    await eventually(() => ann.errors.at(-1).message.startsWith('Signing in')).toBe(true);
  });

  test('with no secret, other origins and malformed signatures are still refused', async () => {
    const { backend, id } = newApp();
    const origin = 'https://example.com';
    const address = `${url}/app/${id}?protocol=7`;
    await expect(rawSocket(address, { origin })).rejects.toThrow('403');

    const path = `/apps/${id}/channels`;
    const signed = `${url}${path}?${backend.createSignedQueryString({ method: 'GET', path })}`;
    expect((await fetch(signed)).status).toBe(200);
    expect((await fetch(signed, { headers: { origin } })).status).toBe(403);
    expect((await fetch(signed.slice(0, -1))).status).toBe(401);
    expect((await fetch(url + path)).status).toBe(401);

    using ann = clientFor(url, id, { authorizeChannel: () => ({ auth: 'key:short' }) });
    await expect(ann.join('private-a')).rejects.toMatchObject({ status: 401 });
  });

  test.for([
    ['app', 4008],
    ['app?protocol=4', 4007],
    ['No_Such_App?protocol=7', 4001],
  ])('a socket to %s is closed with %i', async ([path, code]) => {
    using socket = await rawSocket(`${url}/app/${path}`);
    await eventually(() => socket.code).toBe(code);
    expect(socket.frames).toMatchObject([{ event: 'pusher:error', data: { code } }]);
  });

  test('pusher-js answers the pings that keep a long burst flowing', async () => {
    const { backend, connect } = newApp();
    using ann = connect();
    const { heard } = await ann.join('a');
    const event = () => ({ channel: 'a', name: 'n', data: 'x'.repeat(60_000) });
    for (const _ of range(5)) await backend.triggerBatch(range(10).map(event));
    await eventually(() => heard.length).toBe(50);
  });

  test('a client whose node stalls finds out by its ping, and moves', async () => {
    const { api, backend, connect } = newApp();
    using ann = connect(undefined, { activityTimeout: 200, pongTimeout: 2000 });
    const { channel, heard } = await ann.join('a');
    const firstId = ann.client.connection.socket_id;

    await api.setFaults({ stalled: await nodesWithSockets(api) });
    await eventually(() => ann.client.connection.socket_id === firstId).toBe(false);
    await eventually(() => channel.subscribed).toBe(true);
    await backend.trigger('a', 'n', 'after');
    await eventually(() => heard).toEqual([['n', 'after']]);
    await api.setFaults({});
  });

  test('a client whose node crashes comes back on another, with its channels', async () => {
    const { api, backend, connect, get } = newApp();
    using ann = connect({ user_id: 'ann' });
    const { channel, heard } = await ann.join('presence-a');
    const firstId = ann.client.connection.socket_id;
    await backend.trigger('presence-a', 'n', 'before');
    await eventually(() => heard.length).toBe(1);

    await api.setFaults({ crashed: await nodesWithSockets(api) });
    await eventually(() => ann.client.connection.socket_id === firstId).toBe(false);
    await eventually(() => channel.subscribed).toBe(true);
    await backend.trigger('presence-a', 'n', 'after');

    await eventually(() => heard).toEqual([
      ['n', 'before'],
      ['n', 'after'],
    ]);
    expect(channel.members.count).toBe(1);
    expect(await get('/channels/presence-a', { info: 'subscription_count,user_count' })).toEqual({
      occupied: true,
      subscription_count: 1,
      user_count: 1,
    });
  });
});
