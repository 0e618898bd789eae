import { problem, successWith, type Answer } from '../../shared/answer.ts';
import { quote } from '../../shared/text.ts';
import { notDone } from '../channels/feed.ts';
import { keyReused } from '../lane/once.ts';
import type { Ending } from './climb.ts';
import type { Matter, Proposal } from './register.ts';

export function answerFor(
  { matter, own }: { matter: Matter; own: Proposal | undefined },
  ending: Ending,
  isContested: boolean,
): Answer {
  if (ending === 'full' && !isContested)
    return problem('overloaded', 'The namespace holds as many decisions as it may.');
  if (typeof ending === 'string')
    return notDone("Too few of the namespace's nodes agreed in time.", { isContested });
  if (ending.value === undefined) return undecided(matter);

  const { json, key } = ending.value;
  const isReused =
    key !== undefined && key.id === own?.key?.id && key.fingerprint !== own.key.fingerprint;
  return isReused ? keyReused() : successWith(`{"value":${json}}`);
}

export function undecided({ k, name }: Matter): Answer {
  return problem('not_found', `Nothing is decided for ${quote(name)} with k = ${k}.`);
}
