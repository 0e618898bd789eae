// A Worker that reaches Tessera without the internet. Its wrangler.toml has:
//   services = [{ binding = "TESSERA", service = "tessera" }]
import { Tessera } from 'tessera/client';

export default {
  async fetch(_request, env) {
    // A socket belongs to one request, so each request makes its own client.
    const tessera = new Tessera({
      binding: env.TESSERA,
      token: env.TESSERA_SECRET,
      transport: 'socket',
    });
    const visits = await tessera.withLock('visits', { ttlMs: 10_000 }, async ({ guard }) => {
      const count = ((await tessera.kv.get('visits'))?.value ?? 0) + 1;
      await tessera.kv.put('visits', count, { guard });
      return count;
    });
    tessera.close();
    return Response.json({ visits });
  },
};
