import { expect } from 'vitest';
import { expectText, serve, testOnServer } from '../support/browser.ts';

const test = testOnServer(['--nodes', '64']);

test('64 nodes are drawn, and none covers another', async ({ open }) => {
  const { page } = await open();
  await expectText(page, '#health').toBe('64 of 64 nodes up');
  await expectText(page, '#ring-caption').toBe('Node 0 has the token. Backups: 1–32.');
  for (const diagram of ['#cube', '#ring']) {
    const discs = await page.evaluate((id) => {
      const circles = [...document.querySelectorAll(`${id} .disc circle`)];
      return circles.map(({ cx, cy, r }) => [cx, cy, r].map(({ baseVal }) => baseVal.value));
    }, diagram);
    const overlapping = discs.filter(([x, y, radius], index) =>
      discs
        .slice(0, index)
        .some(([otherX, otherY]) => Math.hypot(x - otherX, y - otherY) < 2 * radius),
    );
    expect(discs).toHaveLength(64);
    expect(overlapping).toEqual([]);
  }
});

test('one node without faults has no fault buttons, and its end is told', async ({ open }) => {
  await using server = await serve(['--nodes', '1']);
  const { page } = await open({ url: server.url });
  await expectText(page, '#health').toBe('1 of 1 node up');
  await expectText(page, '#ring-caption').toBe('Node 0 has the token. Backups: none.');
  await expectText(page, '#faults-note').toContain('Start the server with --faults');
  expect(await page.getByRole('button', { name: /Crash|Heal/ }).count()).toBe(0);
  expect(await page.getByLabel('Namespace').inputValue()).toBe('default');

  await server.stop();
  await expectText(page, '#health').toBe('Server unreachable');
  await expectText(page, '#trouble').toContain('The server does not answer.');
});
