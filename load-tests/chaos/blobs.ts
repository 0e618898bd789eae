import { createHash } from 'node:crypto';
import { bySubject } from '../checker/history.ts';
import type { Round } from './round.ts';

function hashOf(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('hex');
}

/** Resolves to whether the server answered. */
async function getBlob(round: Round, client: string, hash: string): Promise<boolean> {
  const answer = await round.send<{ bytes: Uint8Array }>('GET', `/blobs/${hash}`);
  const found = answer.status === 200 ? hashOf(answer.body.bytes ?? Buffer.from('?')) : undefined;
  round.record(client, hash, answer, { type: 'blob', op: 'get', hash: found });
  return answer.status !== 0;
}

/** It puts new bytes, and gets both those and older ones. */
export async function useBlobs(round: Round, client: string): Promise<void> {
  const { random } = round;
  const hashes: string[] = [];
  for (; !round.isStopping; await round.pause(400)) {
    const outputLength = random.duration(16, 100_000);
    const bytes = createHash('shake256', { outputLength }).update(round.uniqueId()).digest();
    const hash = hashOf(bytes);
    hashes.push(hash);
    const answer = await round.send<{ hash: string }>('POST', '/blobs', bytes);
    round.record(client, hash, answer, { type: 'blob', op: 'put', hash: answer.body.hash });
    for (const wanted of [hash, random.pick(hashes)]) await getBlob(round, client, wanted);
  }
}

export async function getEveryBlobAgain(round: Round): Promise<void> {
  for (const hash of bySubject(round.entries, 'blob').keys()) {
    if (await getBlob(round, 'last', hash)) continue;
    const message = 'The server did not answer after healing.';
    round.findings.push({ verdict: 'unknown', message, evidence: [hash] });
    return;
  }
}
