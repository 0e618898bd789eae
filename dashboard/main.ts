import { askForToken, startTokenControls, storedToken } from './access-token.ts';
import { halt } from './activity.ts';
import { Api } from './api/api.ts';
import { startConsole } from './channel/console.ts';
import { startCluster } from './cluster/cluster.ts';
import { startBlobs } from './data/blobs.ts';
import { startDemoLock } from './data/demo-lock.ts';
import { startKeys } from './data/keys.ts';
import { startLocks } from './data/locks.ts';
import { byId } from './dom.ts';
import { startGroups } from './fleet/groups.ts';
import { startRings } from './fleet/rings.ts';
import { Health } from './health.ts';

// The picker is a plain form that loads the page again, so a page has one namespace for life.
const namespace = new URLSearchParams(location.search).get('namespace') || 'default';
byId('namespace', HTMLInputElement).value = namespace;
document.title = `${namespace} · Tessera`;

const api = new Api(namespace, storedToken(), (whyRefused) => {
  halt();
  askForToken(whyRefused);
});
const health = new Health();

startTokenControls();
startCluster(api, health);
const refreshLocks = startLocks(api, health);
startDemoLock(api, refreshLocks);
startKeys(api);
startConsole(api);
startGroups(api);
startRings(api);
startBlobs(api);
