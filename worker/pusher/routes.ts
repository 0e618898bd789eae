import { Hono } from 'hono';
import type { Env } from '../../objects/shell/env.ts';

/** The routes of Pusher's clients. */
export const pusher = new Hono<{ Bindings: Env }>();
