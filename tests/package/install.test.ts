// Installs the package outside the checkout, and uses it on the machine's own Node, as a user would.
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { overHttp } from '../support/api.ts';
import { start } from '../support/process.ts';
import { ROOT, temporaryFolder } from '../support/server.ts';

const PATH = process.env.PATH.split(delimiter)
  .filter((folder) => !folder.includes('node_modules'))
  .join(delimiter);
const NPM_SETTINGS = Object.keys(process.env).filter((name) =>
  /^npm_(?!config_(?:registry|cache))/.test(name),
);
const USER = {
  ...Object.fromEntries(NPM_SETTINGS.map((name) => [name, undefined])),
  PATH,
  WRANGLER_SEND_METRICS: 'false',
};

const folder = temporaryFolder(tmpdir());
afterAll(() => folder[Symbol.dispose]());

async function shell(script, cwd, env) {
  const { code, stderr, stdout } = await start('bash', ['-ec', script], {
    cwd,
    env: { ...USER, ...env },
  }).done;
  if (code !== 0) throw new Error(`${script}\nexited with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

/** Resolves to a project that has the package, and a server that it started. */
async function installAndServe(name, source) {
  const cwd = join(folder.path, name);
  mkdirSync(cwd);
  writeFileSync(join(cwd, 'package.json'), '{"type": "module", "private": true}');
  await shell(`npm install --no-audit --no-fund --prefer-offline ${source}`, cwd);
  const server = start('npx', ['tessera', 'serve', '--port', '0'], {
    cwd,
    env: USER,
    detached: true,
  });
  const [url] = /http:\S+/.exec((await server.says('ready at')).stdout);
  const stop = async () => {
    process.kill(-Number(server.child.pid), 'SIGTERM');
    await server.done;
  };
  return { cwd, url, stop };
}

test('from a git URL, the server grants a lock', async ({ onTestFinished }) => {
  const { stop, url } = await installAndServe('git', `git+file://${ROOT}`);
  onTestFinished(stop);
  expect((await overHttp(url).hold('a')).fence).toBe(1);
});

describe('from the packed file', () => {
  let project;
  let env;
  beforeAll(async () => {
    const packed = await shell(`npm pack --silent --pack-destination ${folder.path}`, ROOT);
    project = await installAndServe('packed', join(folder.path, packed.trim().split('\n').at(-1)));
    env = { TESSERA_URL: project.url };
    cpSync(join(ROOT, 'examples'), join(project.cwd, 'examples'), { recursive: true });
    return project.stop;
  });
  const example = (...args) =>
    start('node', args, { cwd: join(project.cwd, 'examples'), env: { ...USER, ...env } });

  test("the README's commands and code run", async () => {
    const readme = readFileSync(join(ROOT, 'README.md'), 'utf8').replaceAll(
      /(?:http:\/\/)?localhost:8787/g,
      project.url,
    );
    const blocks = (language) =>
      [...readme.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(
        ([, text]) => text,
      );
    // The commands that install and start things are what these tests have done already.
    const commands = blocks('sh').filter((text) => !/^npm |tessera serve/m.test(text));
    expect(commands.length).toBeGreaterThan(1);
    const strictCurl = 'curl() { command curl --silent --fail-with-body "$@"; }';
    for (const text of commands) await shell(`${strictCurl}\n${text}`, project.cwd, env);

    writeFileSync(join(project.cwd, 'readme.js'), blocks('js').join('\n'));
    expect(await shell('node readme.js', project.cwd)).toMatch(/fence \d+.*hello/s);
  });

  test('the command keeps large integers exact', async () => {
    const script = 'npx tessera kv put big 9007199254740993; npx tessera kv get big';
    expect(await shell(script, project.cwd, env)).toBe('9007199254740993\n');
  });

  test('the client loads no other package', async () => {
    const bundle = 'npx esbuild tessera/client --bundle --format=esm';
    const sources = (await shell(bundle, project.cwd)).match(/^\/\/ node_modules\/.*$/gm);
    expect(
      sources.filter((line) => !/tessera\/dist\/(?:client|shared\/limits)/.test(line)),
    ).toEqual([]);
  });

  test('a worker that is killed halfway is resumed, with no step lost', async () => {
    using first = example('resumable-worker.js');
    await first.says('Step 5 is recorded');
    first.child.kill('SIGKILL');
    const { stdout } = await example('resumable-worker.js').done;
    expect(stdout).toMatch(/^Starting after step [5-9]\n.*The sum is 650\n$/s);
  });

  test('a ring detects termination and elects a leader, with a worker killed in each', async () => {
    const runs = ['ring-termination.js', 'ring-election.js'].map((name) => example(name).done);
    const [termination, election] = await Promise.all(runs);
    expect(termination.stdout).toMatch(/finds 1 dead\nAll workers are idle\nJobs left: 0\n$/);
    expect(election.stdout.match(/follows \d/g)).toEqual(['follows 7', 'follows 7', 'follows 7']);
  });

  test('the next candidate leads when the leader is killed', async () => {
    using first = example('election.js', 'first');
    await first.says('first leads');
    using second = example('election.js', 'second');
    await second.says('second follows first');
    first.child.kill('SIGKILL');
    expect((await second.says('second leads')).stdout).toMatch(/fence \d+/);
  });

  test('a new project, and a Worker that mounts the gateway, are ready to deploy', async () => {
    const deploy = `"${process.execPath}" ${join(ROOT, 'node_modules/wrangler/bin/wrangler.js')} deploy --dry-run`;
    expect(await shell(`npx tessera init site; cd site; ${deploy}`, project.cwd)).toContain(
      'env.TESSERA_NODE',
    );
    expect(await shell('npx tessera init site', project.cwd)).toContain('Upgraded');
    const mounted = await shell(
      `${deploy} examples/mounted-gateway.js --config site/wrangler.toml`,
      project.cwd,
    );
    expect(mounted).toContain('env.TESSERA_NODE');
  });
});
