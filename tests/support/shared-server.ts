import { startServer, temporaryFolder } from './server.ts';

/** One server for all tests that can do with a namespace of their own. */
export default async function setup(project) {
  const folder = temporaryFolder();
  const server = await startServer(['--data', folder.path, '--faults']);
  project.provide('serverUrl', server.url);
  return async () => {
    await server.stop();
    folder[Symbol.dispose]();
    const errors = server.output().match(/^.*"error":.*$/gm);
    if (errors !== null) throw new Error(`The server logged errors:\n${errors.join('\n')}`);
  };
}
