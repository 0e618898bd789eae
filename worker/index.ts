export { TesseraNode } from '../objects/shell/tessera-node.ts';
export { gateway as default } from './gateway.ts';
