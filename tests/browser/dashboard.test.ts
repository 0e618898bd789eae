import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import {
  click,
  expectText,
  follow,
  secondsLeft,
  setVisibility,
  testOnServer,
} from '../support/browser.ts';

const test = testOnServer(['--nodes', '5', '--faults']);

test('locks, queues and keys are live', async ({ api, open }) => {
  const { page } = await open();
  await expectText(page, '#locks-note').toBe('No lock is held.');
  const grant = await api.hold('deploy', { owner: 'ada', ttlMs: 50_000 });
  const first = await api.enqueue('deploy', { owner: 'bo' });
  await api.post('/locks/deploy', { owner: 'cy', lease: await api.lease(), keepPlace: true });
  await api.put('/kv/big', '{"value": 9007199254740993}');
  await api.set('config/colour', 'teal');
  await expectText(page, '#locks').toMatch(
    /^deploy exclusive ada fence \d+ \S+ s left 2 waiting bo cy$/,
  );
  await expectText(page, '#keys code').toBe('9007199254740993 "teal"');
  const before = await secondsLeft(page);
  await expect.poll(() => secondsLeft(page)).toBeLessThan(before);

  await api.release(grant);
  const { fence } = await first.answer;
  await api.delete('/kv/big');
  await api.set('config/colour', 'plum');
  await expectText(page, '#locks').toMatch(new RegExp(`bo fence ${fence} .* 1 waiting cy$`));
  await expectText(page, '#keys code').toBe('"plum"');
  await page.getByLabel('Prefix of keys').fill('other/');
  await expectText(page, '#keys-note').toBe('Nothing has this prefix.');
});

test('the console follows a channel and publishes to it', async ({ api, open }) => {
  const { page } = await open();
  await page.getByLabel('Channel name').fill('_casual/news');
  await click(page, 'Follow');
  await expectText(page, '#channel-note').toContain('Did you mean "_causal/"?');

  await follow(page, 'news');
  await api.publish('news', { from: 'outside' });
  for (const text of ['plain words', '{"n": 1}']) {
    await page.getByLabel('Message to publish').fill(text);
    await click(page, 'Publish');
    await expectText(page, '#messages').toContain(text.slice(0, 4));
  }
  await expectText(page, '#messages code').toBe('{"from":"outside"} "plain words" {"n":1}');
  const { messages } = await api.get('/channels/news');
  expect(messages.map(({ data }) => data)).toEqual([{ from: 'outside' }, 'plain words', { n: 1 }]);
});

test('markup in names, owners, values and messages stays text', async ({ api, open }) => {
  const markup = '<img src=x onerror=alert(1)><script>alert(2)</script>';
  const name = encodeURIComponent(markup);
  await api.hold(name, { owner: markup, value: markup });
  await api.post(`/locks/${name}`, { owner: markup, lease: await api.lease(), keepPlace: true });
  await api.set(name, markup);
  const { page } = await open();
  await follow(page, markup);
  await api.publish(name, markup);

  await expectText(page, '#locks :is(.name, .owner)').toBe(`${markup} ${markup} ${markup}`);
  await expectText(page, '#keys .name').toBe(markup);
  await expectText(page, 'main code').toBe(`"${markup}" "${markup}" "${markup}"`);
  expect(await page.locator('main :is(img, script)').count()).toBe(0);
});

test('the policy refuses markup from strings, and inline styles', async ({ open }) => {
  const { page, problems } = await open();
  const outcome = await page.evaluate(() => {
    document.body.setAttribute('style', 'display: none');
    const { display } = getComputedStyle(document.body);
    try {
      document.body.innerHTML = '<p>markup</p>';
      return { display };
    } catch (error) {
      return { display, error: error.name };
    }
  });
  expect(outcome).toEqual({ display: 'block', error: 'TypeError' });
  await expect.poll(() => problems).toContain('Violated require-trusted-types-for');
  await page.close();
  problems.length = 0;
});

test('every control works by keyboard', async ({ api, open }) => {
  const { page } = await open();
  const { keyboard } = page;
  const tabTo = async (target) => {
    await target.waitFor();
    const isFocused = () => target.evaluate((element) => element.matches(':focus-visible'));
    for (let presses = 0; presses < 40 && !(await isFocused()); presses++)
      await keyboard.press('Tab');
    expect(await isFocused()).toBe(true);
  };
  const button = (name) => page.getByRole('button', { name, exact: true });
  await expectText(page, '#health').toBe('5 of 5 nodes up');

  await tabTo(page.getByLabel('As seen by'));
  await keyboard.press('ArrowDown');
  await expectText(page, '#cube-caption').toBe('Node 0 tests 1, 2, 4 and suspects nobody.');
  await tabTo(button('Pass the token'));
  await keyboard.press('Enter');
  await expectText(page, '#ring-caption').toContain('Node 1 has the token');

  await tabTo(button('Crash node 4'));
  await keyboard.press('Space');
  await expectText(page, '#health').toBe('4 of 5 nodes up');
  expect(await button('Crash node 4').getAttribute('aria-pressed')).toBe('true');
  // The page has been drawn again since, and the button must still have the focus.
  await keyboard.press('Space');
  await expectText(page, '#health').toBe('5 of 5 nodes up');

  await tabTo(button('Hold a demo lock'));
  await keyboard.press('Enter');
  await expectText(page, '#locks').toContain('dashboard/demo');
  await tabTo(page.getByLabel('Channel name'));
  await keyboard.press('Enter');
  await expectText(page, '#channel-note').toContain('Following');
  await tabTo(page.getByLabel('Message to publish'));
  await keyboard.type('typed\n');
  await expectText(page, '#messages code').toBe('"typed"');

  await tabTo(page.getByLabel('Namespace'));
  await keyboard.type('elsewhere\n');
  await page.waitForURL('**/?namespace=elsewhere');
  await expectText(page, '#locks-note').toBe('No lock is held.');
  await expect.poll(async () => (await api.get('/locks')).locks, { timeout: 5000 }).toEqual([]);
});

test('nothing overflows at phone width, in the dark theme', async ({ api, open }) => {
  const long = 'w'.repeat(400);
  await api.hold(long, { owner: long, value: long });
  await api.post(`/locks/${long}`, { owner: long, lease: await api.lease(), keepPlace: true });
  await api.set(long, long);
  const { page } = await open({ viewport: { width: 320, height: 700 }, colorScheme: 'dark' });
  await follow(page, 'wide');
  await api.publish('wide', long);
  await expect.poll(() => page.locator('main code').count()).toBe(3);
  await page.getByLabel('Crash node 0').waitFor();

  const overflowing = await page
    .locator('html, .card, .rows')
    .evaluateAll((boxes) =>
      boxes.filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.id),
    );
  expect(overflowing).toEqual([]);
  const background = await page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  expect(Math.max(...background.match(/\d+/g).map(Number))).toBeLessThan(64);
});

test('a hidden tab sends nothing, and resumes from its cursor', async ({ api, open }) => {
  const { page, requests, sockets } = await open();
  await click(page, 'Hold a demo lock');
  await follow(page, 'news');
  await api.publish('news', 'before');
  await expectText(page, '#messages code').toBe('"before"');

  const openSockets = async () => {
    const { text } = await api.get('/metrics');
    return text.match(/^tessera_node_sockets.* [^0]$/gm)?.length ?? 0;
  };
  expect(await openSockets()).toBe(1);
  await setVisibility(page, 'hidden');
  await expect.poll(openSockets).toBe(0);
  const sent = { requests: requests.length, sockets: sockets.length };
  await api.publish('news', 'meanwhile');
  await api.set('meanwhile', 1);
  // Longer than the pause of every poll and of the renewal.
  await sleep(4000);
  expect({ requests: requests.length, sockets: sockets.length }).toEqual(sent);

  await setVisibility(page, 'visible');
  await expectText(page, '#messages code').toBe('"before" "meanwhile"');
  await expectText(page, '#keys .name').toBe('meanwhile');
});

test('looking writes nothing and starts no rounds', async ({ api, open }) => {
  const { page, requests, sockets } = await open();
  await expectText(page, '#health').toBe('5 of 5 nodes up');
  const censuses = () => requests.filter((request) => request.url().endsWith('/cluster')).length;
  await expect.poll(censuses).toBeGreaterThan(2);

  expect(new Set(requests.map((request) => request.method()))).toEqual(new Set(['GET']));
  expect(sockets).toEqual([]);
  expect(await api.counter('rows_written')).toBe(0);
  expect(await api.counter('alarms')).toBe(0);
});
