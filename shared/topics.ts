// A socket follows topics. A channel's topic is its name, and a watch's is its prefix behind a
// character that no name may have. A watch's one position is a revision.
const WATCH_MARK = '\t';

export function watchTopic(prefix: string): string {
  return WATCH_MARK + prefix;
}

/** Undefined for a channel. */
export function watchedPrefix(topic: string): string | undefined {
  return topic.startsWith(WATCH_MARK) ? topic.slice(WATCH_MARK.length) : undefined;
}
