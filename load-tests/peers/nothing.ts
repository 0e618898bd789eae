export default { fetch: (): Response => new Response('{"lease":"none"}') };
