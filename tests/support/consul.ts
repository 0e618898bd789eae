import Consul from 'consul';

/** One namespace through Consul's routes: by raw HTTP, and as npm's `client`. */
export function consulAt(url, dc = crypto.randomUUID(), headers = {}) {
  async function send(method, path, body) {
    const query = dc === null ? '' : `${path.includes('?') ? '&' : '?'}dc=${dc}`;
    const response = await fetch(`${url}/v1${path}${query}`, { method, body, headers });
    const bytes = Buffer.from(await response.arrayBuffer());
    const text = bytes.toString();
    const isJson = response.headers.get('Content-Type') === 'application/json';
    const index = Number(response.headers.get('X-Consul-Index'));
    const json = isJson ? JSON.parse(text) : undefined;
    return { status: response.status, headers: response.headers, bytes, text, json, index };
  }
  async function result(method, path, body) {
    const { json, status, text } = await send(method, path, body);
    if (status !== 200) throw new Error(`Expected 200, and got ${status} ${text}`);
    return json;
  }
  const { hostname: host, port } = new URL(url);
  return {
    dc,
    send,
    client: new Consul({ host, port, defaults: { dc, token: headers['X-Consul-Token'] } }),
    get: (path) => send('GET', path),
    put: (path, body) => result('PUT', path, body),
    delete: (path) => result('DELETE', path),
    entry: async (key) => (await send('GET', `/kv/${key}`)).json?.[0],
    session: async (terms) => (await result('PUT', '/session/create', JSON.stringify(terms))).ID,
  };
}
