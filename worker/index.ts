export { TesseraNode } from '../objects/shell/tessera-node.ts';
export type { Env } from '../objects/shell/env.ts';
export { gateway, gateway as default } from './gateway.ts';
