// Run several of these. One leads at a time, and the next takes over when it stops.
//   node examples/election.js one
import { once } from 'node:events';
import { Tessera } from 'tessera/client';

const { TESSERA_URL: url, TESSERA_NAMESPACE: namespace, TESSERA_TOKEN: token } = process.env;
const election = new Tessera({ url, namespace, token }).election('primary');
const name = process.argv[2] ?? `process ${process.pid}`;

const onWait = ([leader]) => console.log(`${name} follows ${leader?.value}`);
for (;;) {
  const { fence, signal } = await election.campaign(name, { ttlMs: 3000, onWait });
  console.log(`${name} leads, with fence ${fence}`);
  await once(signal, 'abort');
  console.log(`${name} may have lost the lead`);
}
