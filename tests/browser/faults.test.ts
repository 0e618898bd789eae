import { expect } from 'vitest';
import { click, expectText, secondsLeft, testOnServer } from '../support/browser.ts';

const test = testOnServer(['--nodes', '5', '--faults']);

const statesIn = (page, diagram) =>
  page.locator(`${diagram} .disc`).evaluateAll((discs) => discs.map((disc) => disc.dataset.state));

test('a crash moves the token while the lock stays held', async ({ api, open }) => {
  const { page } = await open();
  await click(page, 'Hold a demo lock');
  await expectText(page, '#locks').toContain('dashboard/demo');
  const [{ fence }] = (await api.get('/locks/dashboard/demo')).holders;

  // On a slow machine a backup can be passed over, so the test does not name the successors.
  const holder = async () => (await statesIn(page, '#ring')).indexOf('holder');
  const depose = async (fault) => {
    const deposed = await holder();
    await click(page, `${fault} node ${deposed}`);
    await expect.poll(holder).not.toBeOneOf([deposed, -1]);
    await expect.poll(async () => (await statesIn(page, '#ring'))[deposed]).toBe('silent');
    return deposed;
  };

  const crashed = await depose('Crash');
  const { token } = await api.get('/cluster');
  const backups = [1, 2].map((step) => (token.holder + step) % 5).join(', ');
  await expectText(page, '#ring-caption').toBe(
    `Node ${token.holder} has the token. Backups: ${backups}.`,
  );
  await page.locator(`#cube [data-node="${token.holder}"]`).click();
  await expectText(page, '#cube-caption').toContain(`and suspects ${crashed}.`);
  expect((await statesIn(page, '#cube'))[crashed]).toBe('suspected');

  await depose('Stall');
  await expectText(page, '#health').toBe('3 of 5 nodes up');

  // The time left goes up only through a renewal, which the new holder must have taken.
  let least = Infinity;
  const hasRisen = async () => {
    const left = await secondsLeft(page);
    least = Math.min(least, left);
    return left > least + 1;
  };
  await expect.poll(hasRisen).toBe(true);
  await expectText(page, '#locks .fence').toBe(`fence ${fence}`);
  expect((await api.get('/locks/dashboard/demo')).holders).toMatchObject([{ fence }]);

  await click(page, 'Heal all');
  await expectText(page, '#health').toBe('5 of 5 nodes up');
  await click(page, 'Release the demo lock');
  await expectText(page, '#locks-note').toBe('No lock is held.');
});

test('a partition moves the token, and a lost majority is told', async ({ api, open }) => {
  await api.set('kept', 1);
  const { page } = await open();
  await click(page, 'Cut off node 0');
  await expectText(page, '#faults-note').toBe('Node 0 reaches no other.');
  await expectText(page, '#ring-caption').toMatch(/^Node [12] has the token/);
  await expectText(page, '#health').toBe('5 of 5 nodes up, node 0 reaches 1');
  await expectText(page, '#cube-caption').toBe('Most nodes suspect 0.');
  expect(await page.locator('#cube .edge.cut').count()).toBe(3);

  // Three nodes still answer the gateway, so only the refusal of a read can show this.
  await click(page, 'Crash node 3');
  await click(page, 'Crash node 4');
  await expectText(page, '#trouble').toContain(
    '3 of 5 nodes up, but no 3 of them answer each other',
  );
  await click(page, 'Crash node 2');
  await expectText(page, '#trouble').toContain('2 of 5 nodes up, and a majority is 3');
  await expectText(page, '#health').toBe('No majority');
  await expectText(page, '#keys').toContain('kept');

  await click(page, 'Heal all');
  await expectText(page, '#trouble').toBe('');
});
