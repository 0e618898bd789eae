/** Opens a stream of server-sent events, and collects them as a browser would parse them. */
export async function openEvents(url, headers = {}) {
  const aborter = new AbortController();
  const response = await fetch(url, {
    headers: { Accept: 'text/event-stream', ...headers },
    signal: aborter.signal,
  });
  const stream = { response, events: [], lastEventId: undefined, hasEnded: false };
  const read = async () => {
    let rest = '';
    for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
      const blocks = (rest + chunk).split('\n\n');
      rest = blocks.pop();
      for (const block of blocks) {
        const fields = [...block.matchAll(/^(\w+): (.*)$/gm)].map((match) => match.slice(1));
        const { data, event = 'message', id } = Object.fromEntries(fields);
        stream.lastEventId = id ?? stream.lastEventId;
        if (data !== undefined) stream.events.push({ event, ...JSON.parse(data) });
      }
    }
  };
  if (response.ok)
    void read()
      .catch(() => {})
      .then(() => (stream.hasEnded = true));
  return Object.assign(stream, { [Symbol.dispose]: () => aborter.abort() });
}
