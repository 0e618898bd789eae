import { Hono } from 'hono';
import type { Env } from '../../objects/shell/env.ts';

/** The routes of Consul's clients. */
export const consul = new Hono<{ Bindings: Env }>();
