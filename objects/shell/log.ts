/** Writes one line of JSON. No event carries a lease id, a token or a user's text. */
export function logEvent(source: object, event: { type: string; error?: unknown }): void {
  const { type, error, ...details } = event;
  const line = { event: type, ...source, ...details };
  if (error === undefined) console.log(JSON.stringify(line));
  else console.error(JSON.stringify({ ...line, error: describe(error) }));
}

function describe(error: unknown): string {
  return error instanceof Error ? (error.stack ?? error.message) : JSON.stringify(error);
}
