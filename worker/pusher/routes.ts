import { Hono, type Handler } from 'hono';
import type { Env } from '../../objects/shell/env.ts';
import { ApiError, invalid, success } from '../../shared/answer.ts';
import { NO_USERS } from '../../shared/pusher/names.ts';
import { Namespace } from '../namespace.ts';
import { respond } from '../respond.ts';
import { connect } from './connect.ts';
import { describeChannel, listChannels, listUsers } from './queries.ts';
import { readSigned, type SignedRequest } from './signed-request.ts';
import { trigger, triggerBatch } from './triggers.ts';

type Serve = (namespace: Namespace, call: SignedRequest & { name: string }) => Promise<object>;

/** The routes of Pusher's clients. */
export const pusher = new Hono<{ Bindings: Env }>();

pusher.get('/app/:key', ({ env, req }) => connect(req.raw, env, req.param('key')));

route('POST', 'events', (namespace, { body }) => trigger(namespace, body));
route('POST', 'batch_events', (namespace, { body }) => triggerBatch(namespace, body));
route('GET', 'channels', (namespace, { query }) => listChannels(namespace, query));
route('GET', 'channels/:name', (namespace, { name, query }) =>
  describeChannel(namespace, name, query),
);
route('GET', 'channels/:name/users', (namespace, { name, query }) =>
  listUsers(namespace, name, query),
);
route('POST', 'users/*', () => Promise.reject(invalid(NO_USERS)));
route('ALL', '*', () => {
  const detail =
    "Of Pusher's API, this server has POST events and batch_events, and GET channels, " +
    'channels/{name} and channels/{name}/users.';
  return Promise.reject(new ApiError('not_found', detail));
});

function route(method: string, path: string, serve: Serve): void {
  const handle: Handler<{ Bindings: Env }> = async ({ env, req }) => {
    const { app = '', name = '' } = req.param() as Record<string, string>;
    const call = await readSigned(req.raw, env, app);
    return respond(success(await serve(new Namespace(env, app, undefined), { ...call, name })));
  };
  pusher.on(method, `/apps/:app/${path}`, handle);
}
