// Tessera inside your own Worker. Its wrangler.toml needs the binding and the migration from Tessera's.
import { gateway } from 'tessera/worker';

export { TesseraNode } from 'tessera/worker';

export default {
  fetch(request, env, context) {
    const isForTessera = new URL(request.url).pathname.startsWith('/api/v1/');
    return isForTessera ? gateway.fetch(request, env, context) : new Response('Your own site');
  },
};
