// The broadcast room that partyserver's users write. It does not hibernate, which is its faster way.
import { routePartykitRequest, Server, type Connection, type WSMessage } from 'partyserver';

export class Room extends Server {
  override onMessage(_connection: Connection, message: WSMessage): void {
    this.broadcast(message);
  }
}

export default {
  async fetch(request: Request, env: Cloudflare.Env): Promise<Response> {
    return (await routePartykitRequest(request, env)) ?? new Response(null, { status: 404 });
  },
};
