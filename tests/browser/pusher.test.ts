import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect } from 'vitest';
import { appSecretOf } from '../../shared/pusher/signatures.ts';
import { overHttp } from '../support/api.ts';
import { expectText, testOnServer } from '../support/browser.ts';
import { backendFor, clientOptions, nodesWithSockets } from '../support/pusher.ts';
import { ROOT } from '../support/server.ts';

const SECRET = 'the secret of these tests';
const LIBRARY = readFileSync(join(ROOT, 'node_modules/pusher-js/dist/web/pusher.min.js'));
const test = testOnServer(['--faults'], { TESSERA_SECRET: SECRET, TESSERA_PUSHER_APPS: 'chat' });

const pageFor = (options) => `<!doctype html>
<link rel="icon" href="data:,"><p id="members"></p><ul></ul>
<script src="/pusher.js"></script>
<script>
  const endpoint = '/auth' + location.search;
  const pusher = new Pusher('chat', { ...${JSON.stringify(options)}, channelAuthorization: { endpoint } });
  const room = pusher.subscribe('presence-room');
  const show = (line) => (document.querySelector('ul').appendChild(document.createElement('li')).textContent = line);
  pusher.subscribe('news').bind('story', ({ title }) => show(title));
  room.bind('client-say', (words, { user_id }) => show(user_id + ': ' + words));
  room.bind_global(() => (members.textContent = Object.keys(room.members.members).sort()));
</script>`;

/** An application on an origin of its own, with the usual endpoint that authorises channels. */
async function serveSite(backend, options) {
  const site = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://site');
    if (pathname === '/pusher.js') return response.end(LIBRARY);
    if (pathname !== '/auth')
      return response.setHeader('Content-Type', 'text/html').end(pageFor(options));
    const form = new URLSearchParams(await text(request));
    const user = { user_id: searchParams.get('user') };
    const auth = backend.authorizeChannel(form.get('socket_id'), form.get('channel_name'), user);
    response.end(JSON.stringify(auth));
  });
  await once(site.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${site.address().port}`, [Symbol.dispose]: () => site.close() };
}

test("pusher-js chats in Chromium, across its node's crash", async ({ open, server }) => {
  const backend = backendFor(server.url, 'chat', appSecretOf(SECRET, 'chat'));
  const api = overHttp(server.url, 'chat', { Authorization: `Bearer ${SECRET}` });
  using site = await serveSite(backend, clientOptions(server.url));
  const ready = ({ page }, otherId) =>
    page.waitForFunction(
      `pusher.connection.socket_id !== '${otherId}' && pusher.allChannels().every((one) => one.subscribed)`,
    );

  const ann = await open({ url: `${site.url}/?user=ann` });
  await ready(ann);
  const nodeOfAnn = await nodesWithSockets(api);
  const bob = await open({ url: `${site.url}/?user=bob` });
  await ready(bob);
  await expectText(ann.page, '#members').toBe('ann,bob');
  await backend.trigger('news', 'story', { title: 'triggered' });
  await expectText(ann.page, 'li').toBe('triggered');

  const firstId = await ann.page.evaluate('pusher.connection.socket_id');
  await api.setFaults({ crashed: nodeOfAnn });
  await ready(ann, firstId);
  await ready(bob);
  await api.publish('news', { event: 'story', data: { title: 'native' } });
  await expectText(ann.page, 'li').toBe('triggered native');
  await ann.page.evaluate("room.trigger('client-say', 'hello')");
  await expectText(bob.page, 'li:last-child').toBe('ann: hello');
  await expectText(bob.page, '#members').toBe('ann,bob');

  await bob.page.close();
  await expectText(ann.page, '#members').toBe('ann');
  await expectText(ann.page, 'li').toBe('triggered native');
  const addresses = [...ann.requests, ...ann.sockets].map((one) => new URL(one.url()).hostname);
  expect(new Set(addresses)).toEqual(new Set(['127.0.0.1']));
});
