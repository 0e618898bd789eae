import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { buffer } from 'node:stream/consumers';
import { SignJWT } from 'jose';
import { expect } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { click, expectText, setVisibility, testOnServer } from '../support/browser.ts';
import { startWorker } from '../support/groups.ts';

const SECRET = 'secret-of-this-test';
const MARKUP = '<img src=x onerror=alert(1)>';
const PATIENT = { intervalMs: 300_000 };

const test = testOnServer(['--nodes', '1'], { TESSERA_SECRET: SECRET }).extend({
  openWith: ({ open, namespace, server }, use) =>
    use(async (token, options) => {
      const tab = await open({ ...options, url: 'about:blank' });
      await tab.page.addInitScript((text) => sessionStorage.setItem('tessera-token', text), token);
      await tab.page.goto(`${server.url}/?namespace=${namespace}`);
      return tab;
    }),
});

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const focusedText = (page) => page.locator(':focus').innerText();

async function takeSeat(api, ring, owner) {
  const lease = await api.lease();
  const { count } = await api.post(`/rings/${encodeURIComponent(ring)}`, { lease, owner });
  return { lease, count };
}

test('a group and a ring are live, by keyboard, and rest in a hidden tab', async ({
  api,
  openWith,
}) => {
  ok(await api.post('/groups/crew', { member: 'ada', data: { zone: 'a' }, ...PATIENT }));
  await using slow = await startWorker(api, 'bo', 1000, {});
  slow.error = 1;
  await using silent = await startWorker(api, 'cy', 100);
  silent.isSilent = true;
  const seats = [];
  for (const owner of ['ada', 'bo', 'cy', 'di']) seats.push(await takeSeat(api, 'sweep', owner));
  const [first, second, , fourth] = seats;

  const { page, requests } = await openWith(SECRET);
  const { keyboard } = page;
  await expectText(page, '#rings').toBe(`sweep 4 seats, count ${first.count}`);
  await expectText(page, '#groups').toBe('crew 2 of 3 trusted');
  await page.getByLabel('Show this group').focus();
  for (const key of ['Tab', 'Enter']) await keyboard.press(key);
  await page.getByLabel('Prefix or name of a ring').fill('sweep');
  await keyboard.press('Enter');
  await expectText(page, '#seats').toBe('1 ada holder 2 bo waiting 3 cy waiting 4 di waiting');
  await expectText(page, '#members').toBe(
    'cy suspected not recommended, 0 shards bo slow not recommended, 0 shards ' +
      'ada trusted leader, recommended, 64 shards {"zone":"a"}',
  );

  await setVisibility(page, 'hidden');
  const sentCount = requests.length;
  silent.isSilent = false;
  ok(await api.put('/rings/sweep', { ...first, payload: { sum: 7 } }));
  for (const { lease } of [fourth, second]) ok(await api.delete(`/leases/${lease}`));
  await sleep(1200);
  expect(requests).toHaveLength(sentCount);

  await setVisibility(page, 'visible');
  await expectText(page, '#ring-facts').toBe(
    `Holder cy Count ${first.count + 2} Skipped 1 Payload {"sum":7}`,
  );
  await expectText(page, '#seats').toBe('1 ada waiting 2 cy holder 3 di dead');
  await expectText(page, '#group-facts').toMatch(
    /Leader ada .* mistakes? of .* Accuracy \d+\.\d\d%$/,
  );
  await page.getByLabel('Shards').fill('10');
  await expectText(page, '#members').toMatch(/cy trusted recommended, [3-7] shards, \d mistake/);

  expect(await page.locator('#rings').isVisible()).toBe(false);
  await page.getByRole('button', { name: 'All groups' }).press('Enter');
  await expectText(page, '#groups').toBe('crew 3 of 3 trusted');
  expect(await focusedText(page)).toContain('crew');
});

test('a group of 2,000 is searched, and read again only when it changes', async ({
  api,
  openWith,
}) => {
  const socket = await api.connect();
  const join = (member) => ({
    op: 'call',
    method: 'POST',
    path: '/groups/big',
    body: { member, ...PATIENT },
  });
  for (const half of ['a', 'b'])
    await socket.askAll(range(1000).map((at) => join(`${half}-${at}`)));
  socket.close();

  const { page, requests } = await openWith(SECRET);
  await page.locator('#groups button').click();
  await expectText(page, '#members-note').toContain('These are 50 of 2,000 members.');
  expect(await page.locator('#members > li').count()).toBe(50);
  await page.getByLabel('Find a member').fill('B-999');
  await expectText(page, '#members .name').toBe('b-999');

  const countOf = (part) => requests.filter((request) => request.url().includes(part)).length;
  await expect.poll(() => countOf('prefix=big')).toBeGreaterThan(1);
  expect(countOf('/groups/big')).toBe(1);
  ok(await api.delete('/groups/big?member=b-999'));
  await expectText(page, '#members-note').toBe('No member has this in its name.');
});

test('a scoped token opens by name, and long markup stays text on a phone', async ({
  api,
  namespace,
  openWith,
}) => {
  const long = `${MARKUP}${'w'.repeat(200)}`;
  const name = `jobs/?#%${long}`;
  ok(
    await api.post(`/groups/${encodeURIComponent(name)}`, { member: long, data: long, ...PATIENT }),
  );
  const seat = await takeSeat(api, name, long);
  ok(await api.put(`/rings/${encodeURIComponent(name)}`, { ...seat, payload: long }));
  const token = await new SignJWT({ namespace, prefix: 'jobs/', access: 'read' })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime('5m')
    .sign(Buffer.from(SECRET));
  const { page } = await openWith(token, { viewport: { width: 320, height: 700 } });
  const overflowing = () =>
    page
      .locator('html, .card, .rows')
      .evaluateAll((boxes) =>
        boxes.filter((box) => box.scrollWidth > box.clientWidth).map(({ id }) => id),
      );

  for (const kind of ['group', 'ring']) {
    await expectText(page, `#${kind}s-note`).toContain('only for names that start with "jobs/"');
    await page.getByLabel(`Prefix or name of a ${kind}`).fill(name);
    await expectText(page, `#${kind}s .name`).toBe(name);
    expect(await overflowing()).toEqual([]);
    await page.keyboard.press('Enter');
  }
  await expectText(page, '#members :is(.name, code)').toBe(`${long} "${long}"`);
  await expectText(page, '#seats .owner, #ring-facts code').toBe(`"${long}" ${long}`);
  expect(await page.locator('main img').count()).toBe(0);
  expect(await overflowing()).toEqual([]);

  await page.getByLabel('Text to store').fill('words');
  await click(page, 'Store text');
  await expectText(page, '#blob-error').toContain('this call needs write');
});

test('looking creates nothing, and blobs are stored and downloaded', async ({ api, openWith }) => {
  const { page } = await openWith(SECRET);
  for (const kind of ['group', 'ring']) {
    await page.getByLabel(`Prefix or name of a ${kind}`).fill('absent');
    await page.keyboard.press('Enter');
  }
  await page.getByLabel('Hash of a blob').fill(sha256(MARKUP));
  await page.keyboard.press('Enter');
  await expectText(page, '#members-note').toBe('It has no members.');
  await expectText(page, '#ring-failure').toBe('There is no ring "absent".');
  await expectText(page, '#blob-error').toMatch(/no blob/i);
  expect(await api.counter('rows_written')).toBe(0);

  const download = async () => {
    const [file] = await Promise.all([page.waitForEvent('download'), click(page, 'Download')]);
    return buffer(await file.createReadStream());
  };
  const storeFile = async (bytes) => {
    const file = { name: 'page.html', mimeType: 'text/html', buffer: bytes };
    await page.getByLabel('File to store').setInputFiles(file);
    await click(page, 'Store file');
  };
  await page.getByLabel('Text to store').fill(MARKUP);
  await click(page, 'Store text');
  await expectText(page, '#blob-note').toBe(`Stored 28 bytes as ${sha256(MARKUP)}.`);
  expect(`${await download()}`).toBe(MARKUP);

  const everyByte = Buffer.from(range(256));
  await storeFile(everyByte);
  await expectText(page, '#blob-counts').toBe('The fullest node holds 2 blobs, 284 bytes in all.');
  expect(await download()).toEqual(everyByte);
  await storeFile(Buffer.alloc(2 ** 20 + 1));
  await expectText(page, '#blob-error').toContain('1,048,577 bytes, and a blob is at most 1.0 MiB');
});
