import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { test as base, expect } from 'vitest';
import { overHttp } from './api.ts';
import { startServer, temporaryFolder } from './server.ts';

/** Chromium logs every answer over 399 and every failed connection, even those that a page expects. */
const NETWORK_NOTICE = /^Failed to load resource|^WebSocket connection to .* failed/;

function findChromium() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium'));
  const found = process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));
  if (found === undefined) throw new Error('Install chromium, or set CHROMIUM to its path.');
  return found;
}

export async function serve(flags, env = {}) {
  const folder = temporaryFolder();
  const server = await startServer(['--data', folder.path, ...flags], env);
  return {
    ...server,
    async [Symbol.asyncDispose]() {
      await server.stop();
      folder[Symbol.dispose]();
    },
  };
}

/** A page, with a record of what it has sent and of what went wrong in it. */
async function openTab(context) {
  const page = await context.newPage();
  const tab = { page, problems: [], requests: [], sockets: [] };
  page.setDefaultTimeout(15_000);
  page.on('request', (request) => tab.requests.push(request));
  page.on('websocket', (socket) => tab.sockets.push(socket));
  page.on('pageerror', (error) => tab.problems.push(error.message));
  page.on('console', (message) => {
    const isProblem = message.type() === 'error' && !NETWORK_NOTICE.test(message.text());
    if (isProblem) tab.problems.push(message.text());
  });
  await page.addInitScript(() => {
    addEventListener('securitypolicyviolation', ({ violatedDirective }) => {
      console.error(`Violated ${violatedDirective}`);
    });
  });
  return tab;
}

/**
 * A `test` whose file has one server and one browser. Each test has its own namespace, and fails if
 * one of its pages throws, logs an error or violates the content security policy.
 */
export function testOnServer(flags, env = {}) {
  const headers = env.TESSERA_SECRET ? { Authorization: `Bearer ${env.TESSERA_SECRET}` } : {};
  // Vitest reads a fixture's needs from its first parameter, which must be a pattern.
  /* oxlint-disable no-empty-pattern */
  const startBrowser = async ({}, use) => {
    // Emulating a GPU costs more than drawing without one.
    const options = {
      executablePath: findChromium(),
      args: ['--disable-gpu', '--disable-software-rasterizer'],
    };
    await using browser = await chromium.launch(options);
    await use(browser);
  };
  const startOwnServer = async ({}, use) => {
    await using server = await serve(flags, env);
    await use(server);
  };
  return base.extend({
    browser: [startBrowser, { scope: 'file' }],
    server: [startOwnServer, { scope: 'file' }],
    namespace: ({}, use) => use(crypto.randomUUID()),
    api: ({ namespace, server }, use) => use(overHttp(server.url, namespace, headers)),
    async open({ browser, namespace, server }, use) {
      const tabs = [];
      await use(async ({ url = `${server.url}/?namespace=${namespace}`, ...options } = {}) => {
        const tab = await openTab(await browser.newContext(options));
        tabs.push(tab);
        await tab.page.goto(url);
        return tab;
      });
      for (const { page } of tabs) await page.context().close();
      expect(tabs.flatMap(({ problems }) => problems)).toEqual([]);
    },
  });
}

/** Asserts on the visible text of all that `selector` matches, and waits until that holds. */
export function expectText(page, selector) {
  const read = async () => {
    const texts = await page.locator(selector).allInnerTexts();
    return texts.join(' ').replaceAll(/\s+/g, ' ').trim();
  };
  return expect.poll(read);
}

export function click(page, name) {
  return page.getByRole('button', { name, exact: true }).click();
}

export async function follow(page, channel) {
  await page.getByLabel('Channel name').fill(channel);
  await click(page, 'Follow');
  await expectText(page, '#channel-note').toContain('Following');
}

/** A headless browser never hides a tab, so this tells the page what a real one would. */
export function setVisibility(page, state) {
  return page.evaluate((value) => {
    Object.defineProperty(document, 'visibilityState', { value, configurable: true });
    document.dispatchEvent(new Event('visibilitychange'));
  }, state);
}

export async function secondsLeft(page) {
  return Number.parseFloat(await page.locator('.time-left').innerText());
}
