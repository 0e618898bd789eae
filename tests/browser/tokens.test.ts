import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { SignJWT } from 'jose';
import { expect } from 'vitest';
import { click, expectText, follow, setVisibility, testOnServer } from '../support/browser.ts';
import { ROOT } from '../support/server.ts';

const SECRET = 'secret-of-this-test';

const test = testOnServer(['--nodes', '3'], { TESSERA_SECRET: SECRET });

async function giveToken(page, token) {
  await page.getByLabel('Access token', { exact: true }).fill(token);
  await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')]);
}

test('the page asks for a token, and keeps it out of every URL', async ({ api, open }) => {
  await api.set('private', 1);
  const { page, requests, sockets } = await open();
  await giveToken(page, 'wrong');
  await expectText(page, '#token-error').toContain('neither the secret nor a JWT');
  await giveToken(page, SECRET);
  await expectText(page, '#keys .name').toBe('private');

  await follow(page, 'news');
  await api.publish('news', 'before');
  await expectText(page, '#messages code').toBe('"before"');
  await setVisibility(page, 'hidden');
  await api.publish('news', 'meanwhile');
  await expectText(page, '#messages code').toBe('"before"');
  await setVisibility(page, 'visible');
  await expectText(page, '#messages code').toBe('"before" "meanwhile"');

  const urls = [page, ...requests, ...sockets].map((source) => source.url());
  expect(urls.filter((url) => url.includes(SECRET))).toEqual([]);
  const stored = () => page.evaluate(() => [Object.values(sessionStorage), localStorage.length]);
  expect(await stored()).toEqual([[SECRET], 0]);
  await click(page, 'Forget access token');
  await page.getByRole('dialog').waitFor();
  expect(await stored()).toEqual([[], 0]);
});

test('a scoped token sees its prefix, and is told what it may not do', async ({
  api,
  namespace,
  open,
}) => {
  await api.hold('jobs/nightly');
  const token = await new SignJWT({ namespace, prefix: 'jobs/', access: 'read' })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime('5m')
    .sign(Buffer.from(SECRET));
  const { page } = await open();
  await giveToken(page, token);
  await expectText(page, '#locks-note').toContain('only for names that start with "jobs/"');
  await page.getByLabel('Prefix of locks').fill('jobs/');
  await expectText(page, '#locks .name').toBe('jobs/nightly');
  await click(page, 'Pass the token');
  await expectText(page, '#ring-error').toContain('this call needs admin');
});

test('two pages of the chat example see each other', async ({ open, server }) => {
  const enter = async (nickname) => {
    const { page } = await open({ url: pathToFileURL(join(ROOT, 'examples', 'chat.html')).href });
    await page.getByLabel('Server').fill(server.url);
    await page.getByLabel('Token').fill(SECRET);
    await page.getByLabel('Your name').fill(nickname);
    await click(page, 'Join');
    await expectText(page, '#status').toContain(nickname);
    return page;
  };
  const say = async (page, text) => {
    await page.getByLabel('Message').fill(text);
    await click(page, 'Send');
  };
  const ada = await enter('Ada');
  const bo = await enter('Bo');
  await expectText(ada, '#status').toBe('Here: Ada, Bo');

  await say(ada, '<b>hello</b>');
  await expectText(bo, '#messages').toBe('Ada: <b>hello</b>');
  await say(bo, 'hi');
  await expectText(ada, '#messages').toBe('Ada: <b>hello</b> Bo: hi');
  await bo.close();
  await expectText(ada, '#status').toBe('Here: Ada');
});
