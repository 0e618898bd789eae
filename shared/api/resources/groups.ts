import * as z from 'zod';
import { invalid } from '../../answer.ts';
import { DEFAULT_GROUP_SETTINGS, type DetectorChoice, type MemberOperation } from '../../groups.ts';
import { DEFAULTS, LIMITS } from '../../limits.ts';
import type { Operation } from '../../operations.ts';
import { endpoint, NO_FIELDS, type Plan } from '../endpoint.ts';
import * as field from '../fields.ts';
import { checkMemberId, checkPlainName } from '../names.ts';
import { listing } from './listing.ts';

const member = field.text(LIMITS.memberIdBytes);
const timeoutMs = field.integer(2 * LIMITS.minHeartbeatMs, 2 * LIMITS.maxHeartbeatMs);

const SETTINGS = z.object({
  detector: field.oneOf(['fixed', 'growing', 'nfd-e']).default(DEFAULT_GROUP_SETTINGS.detector),
  timeoutMs: timeoutMs.optional(),
  detectionMs: timeoutMs.optional(),
  mistakeEveryMs: field.integer(1).optional(),
  loss: field.fraction().optional(),
  jitterMs: field.integer(0, LIMITS.maxHeartbeatMs).optional(),
  minRecommended: field.integer(0, LIMITS.membersPerGroup).optional(),
  slowMs: field.integer(50, 60_000).default(DEFAULT_GROUP_SETTINGS.slowMs),
  forgetMs: field.integer(1000, LIMITS.maxTtlMs).default(DEFAULT_GROUP_SETTINGS.forgetMs),
});

function write(operation: Operation & { name: string }): Plan {
  const need = { access: 'write', name: checkPlainName(operation.name) } as const;
  return { need, intent: { type: 'write', operation } };
}

function detectorIn(body: z.output<typeof SETTINGS>): DetectorChoice {
  const { detectionMs, detector, jitterMs = 100, loss = 0.01, mistakeEveryMs } = body;
  const foreign =
    detector === 'nfd-e' ? ['timeoutMs'] : ['detectionMs', 'mistakeEveryMs', 'loss', 'jitterMs'];
  const stray = foreign.find((name) => Reflect.get(body, name) !== undefined);
  if (stray !== undefined) throw invalid(`The detector "${detector}" takes no "${stray}".`);
  if (detector !== 'nfd-e') return { detector, timeoutMs: body.timeoutMs };
  if (detectionMs === undefined || mistakeEveryMs === undefined) {
    throw invalid('The detector "nfd-e" needs "detectionMs" and "mistakeEveryMs".');
  }
  return { detector, detectionMs, mistakeEveryMs, loss, jitterMs };
}

export const groupEndpoints = [
  endpoint({
    method: 'POST',
    path: '/groups/{name}',
    query: NO_FIELDS,
    body: z.object({
      member,
      data: field.userJson(LIMITS.memberDataBytes).optional(),
      intervalMs: field.integer(LIMITS.minHeartbeatMs, LIMITS.maxHeartbeatMs).optional(),
      incarnation: field.revision.optional(),
    }),
    plan({ body, parameter: name }) {
      const { data = 'null', incarnation, intervalMs = DEFAULTS.heartbeatMs } = body;
      const who = { name, member: checkMemberId(body.member, '"member"') };
      const news = { data: body.data, intervalMs: body.intervalMs };
      const operation: MemberOperation =
        incarnation === undefined
          ? { type: 'group.join', ...who, data, intervalMs }
          : { type: 'group.beat', ...who, incarnation, ...news };
      return write(operation);
    },
  }),
  endpoint({
    method: 'DELETE',
    path: '/groups/{name}',
    query: z.object({ member, incarnation: field.revision.optional() }),
    body: NO_FIELDS,
    plan({ parameter: name, query }) {
      checkMemberId(query.member, '"member"');
      return write({ type: 'group.leave', name, ...query });
    },
  }),
  endpoint({
    method: 'PUT',
    path: '/groups/{name}',
    query: NO_FIELDS,
    body: SETTINGS,
    plan({ body, parameter: name }) {
      const { forgetMs, minRecommended, slowMs } = body;
      const settings = { ...detectorIn(body), minRecommended, slowMs, forgetMs };
      return write({ type: 'group.configure', name, settings });
    },
  }),
  endpoint({
    method: 'GET',
    path: '/groups/{name}',
    query: z.object({
      after: field.revision.optional(),
      waitMs: field.waitMs.default(0),
      shards: field.integer(0, LIMITS.shards).default(0),
    }),
    body: NO_FIELDS,
    plan: ({ parameter: name, query: { after, shards, waitMs } }) => ({
      need: { access: 'read', name: checkPlainName(name) },
      intent: {
        type: 'read',
        operation: { type: 'group.get', name, after, shards },
        waitMs: after === undefined ? 0 : waitMs,
      },
    }),
  }),
  listing('/groups', 'group.list'),
];
