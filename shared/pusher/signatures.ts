import { hmac } from '@noble/hashes/hmac.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js';
import { ApiError } from '../answer.ts';

/** An app is a namespace. Only a local server that checks no tokens has no `serverSecret`. */
export interface App {
  id: string;
  serverSecret: string | undefined;
}

export function sign(secret: string, text: string): string {
  return bytesToHex(hmac(sha256, utf8ToBytes(secret), utf8ToBytes(text)));
}

/** No token, request or subscription is signed over text that starts like this. */
export function appSecretOf(serverSecret: string, appId: string): string {
  return sign(serverSecret, `Pusher secret of ${appId}`);
}

/** Throws an `ApiError` unless a request was signed with the app's own secret, or the server's. */
export function checkRequestSignature(app: App, text: string, signature: string): void {
  if (signerOf(app, text, signature) === undefined) throw wrongSignature();
}

/** A subscription's text names no app. Signed with the server's secret, it would hold in all. */
export function checkSubscriptionSignature(app: App, text: string, signature: string): void {
  const signer = signerOf(app, text, signature);
  if (signer === undefined) throw wrongSignature();
  if (signer === 'app') return;
  const detail = 'Sign subscriptions with the secret that "tessera pusher-credentials" prints.';
  throw new ApiError('unauthorized', detail);
}

function signerOf(
  { id, serverSecret }: App,
  text: string,
  signature: string,
): 'app' | 'server' | undefined {
  if (!/^[0-9a-f]{64}$/.test(signature)) {
    throw new ApiError('unauthorized', 'The signature is not an HMAC-SHA256 in lower-case hex.');
  }
  if (serverSecret === undefined) return 'app';
  if (isSame(sign(appSecretOf(serverSecret, id), text), signature)) return 'app';
  return isSame(sign(serverSecret, text), signature) ? 'server' : undefined;
}

function wrongSignature(): ApiError {
  return new ApiError('unauthorized', "The signature is wrong. Check the app's id and secret.");
}

/** For texts of one length. It takes the same time wherever they differ. */
function isSame(a: string, b: string): boolean {
  let difference = 0;
  for (let index = 0; index < a.length; index++)
    difference |= a.charCodeAt(index) ^ b.charCodeAt(index);
  return difference === 0;
}
