import type { Subscribe } from '../../shared/api/frames.ts';
import type { Member } from '../../shared/operations.ts';
import type { PresenceChange } from '../channels/hub.ts';
import type { Page } from '../channels/page.ts';
import { gapFrame, pageFrame, presenceFrame } from './pushes.ts';

const POLICY_VIOLATION = 1008;

export type Interest = Omit<Subscribe, 'after'>;

export interface Closure {
  code: number;
  reason: string;
}

/** How a session's news is written for its client. */
export interface Dialect {
  readonly onExpiry: Closure;
  readonly onSlowness: Closure;
  /** Whether an echo says which sync it answers. If not, it answers the oldest. */
  readonly isEchoNumbered: boolean;
  syncFrame(n: number): string;
  /** For a subscription that starts, or that takes the place of one to the same topic. */
  firstFrames(interest: Interest, members: () => Member[], isRepeat: boolean): string[];
  pageFrames(interest: Interest, page: Page): string[];
  presenceFrames(interest: Interest, change: PresenceChange): string[];
}

/** A frame is written once, however many sockets it goes to. */
const plainFrames = new WeakMap<Page | PresenceChange, string[]>();
const framesWithEachCursor = new WeakMap<Page, string[]>();

export const NATIVE: Dialect = {
  onExpiry: { code: POLICY_VIOLATION, reason: 'The token has expired.' },
  onSlowness: { code: POLICY_VIOLATION, reason: 'Too slow: read the frames, and echo each sync.' },
  isEchoNumbered: true,

  syncFrame: (n) => `{"op":"sync","n":${n}}`,

  firstFrames({ channel }, members, isRepeat) {
    const joined = isRepeat ? [] : members();
    return joined.length === 0 ? [] : [presenceFrame({ channel, joined, left: [] })];
  },

  pageFrames({ channel, eachCursor }, page) {
    const written = eachCursor ? framesWithEachCursor : plainFrames;
    const known = written.get(page);
    if (known !== undefined) return known;

    const frames = page.gap === undefined ? [] : [gapFrame(channel, page.gap)];
    if (page.messages.length > 0) frames.push(pageFrame(channel, page, eachCursor));
    written.set(page, frames);
    return frames;
  },

  presenceFrames(_interest, change) {
    const frames = plainFrames.get(change) ?? [presenceFrame(change)];
    plainFrames.set(change, frames);
    return frames;
  },
};
