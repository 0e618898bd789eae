import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { range } from '../../objects/runtime/roster.ts';
import { DELIVERY_WORDS } from '../../shared/channels.ts';
import type { BenchOptions, Rig } from '../rig.ts';
import { Samples } from '../statistics.ts';

const SUBSCRIBERS = 200;
const IN_FLIGHT = 32;
const DATA = 'x'.repeat(98);
const REST_MS = 500;

interface Room {
  url: string;
  /** The frame that publishes one message. */
  frame: string;
  /** Parses a frame as a real subscriber would, and returns how many messages it holds. */
  read(text: string, socket: WebSocket): number;
}

function tesseraRoom(url: string, channel: string): Room {
  return {
    url: `${url}/api/v1/bench/channels/${channel}`,
    frame: JSON.stringify({ op: 'publish', channel, data: DATA }),
    read(text, socket) {
      const { messages = [], op } = JSON.parse(text) as { op?: string; messages?: unknown[] };
      if (op === 'sync') socket.send(text);
      else if (op !== 'messages') throw new Error(`An unexpected frame: ${text}`);
      return messages.length;
    },
  };
}

function partyRoom(url: string): Room {
  const read = (text: string): number => Number(JSON.parse(text) === DATA);
  return { url: `${url}/parties/room/bench`, frame: JSON.stringify(DATA), read };
}

/** A publish is in flight until every subscriber has it. Returns deliveries a second. */
async function fanOut(room: Room, durationMs: number): Promise<number> {
  const sockets = range(SUBSCRIBERS).map(() => new WebSocket(room.url));
  await Promise.all(sockets.map((socket) => once(socket, 'open')));
  const { promise: isDone, reject, resolve } = Promise.withResolvers<void>();
  const startMs = performance.now();
  const receiverCounts: number[] = [];
  let completedCount = 0;

  const publish = (): void => {
    receiverCounts.push(0);
    sockets[0]?.send(room.frame);
  };
  const onDelivered = (index: number): void => {
    receiverCounts[index] = (receiverCounts[index] ?? 0) + 1;
    if (receiverCounts[index] < SUBSCRIBERS) return;
    completedCount++;
    if (performance.now() - startMs < durationMs) publish();
    else if (completedCount === receiverCounts.length) resolve();
  };
  for (const socket of sockets) {
    let receivedCount = 0;
    socket.on('message', (data: Buffer) => {
      for (let count = room.read(data.toString(), socket); count > 0; count--) {
        onDelivered(receivedCount++);
      }
    });
  }
  AbortSignal.timeout(durationMs + 20_000).addEventListener('abort', () => {
    reject(new Error('Some messages never reached every subscriber.'));
  });

  for (const _ of range(IN_FLIGHT)) publish();
  await isDone;
  const elapsedMs = performance.now() - startMs;
  for (const socket of sockets) socket.terminate();
  await setTimeout(REST_MS);
  return (1000 * SUBSCRIBERS * completedCount) / elapsedMs;
}

export async function benchChannels(rig: Rig, { runs, seconds }: BenchOptions): Promise<void> {
  const tessera = await rig.tessera(5);
  const party = partyRoom((await rig.peer('partyserver', 'Room')).url);
  const channels = ['ordered', ...DELIVERY_WORDS.map((word) => `_${word}/bench`)];
  const samples = new Samples();

  console.log(`5 nodes, ${SUBSCRIBERS} subscribers, 100-byte messages, ${IN_FLIGHT} in flight:`);
  await fanOut(party, 500);
  for (const channel of channels) await fanOut(tesseraRoom(tessera.url, channel), 500);
  for (const _ of range(runs)) {
    const peerRate = await fanOut(party, 1000 * seconds);
    samples.note('partyserver, deliveries/s', peerRate);
    for (const channel of channels) {
      const rate = await fanOut(tesseraRoom(tessera.url, channel), 1000 * seconds);
      samples.note(`${channel}, deliveries/s`, rate);
      samples.note(`${channel}, ratio`, rate / peerRate);
    }
  }
  samples.print();
}
