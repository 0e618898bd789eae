import { CommanderError } from 'commander';
import {
  BusyError,
  LostError,
  TesseraError,
  UnavailableError,
  UnknownOutcomeError,
} from '../client/index.ts';

export const EXIT_CODES = {
  failed: 1,
  usage: 64,
  unavailable: 69,
  unknown: 74,
  busy: 75,
  lost: 76,
  forbidden: 77,
};

export const EXIT_CODE_HELP = `Exit codes:
  1   not found, a condition failed, or another error
  64  bad usage or input
  69  no server or no majority; nothing was changed
  74  a write may or may not have taken effect
  75  the lock is busy
  76  the lock or the fence was lost
  77  the token was refused
"lock" otherwise exits as its command did.`;

export function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_CODES.usage;
  if (error instanceof BusyError) return EXIT_CODES.busy;
  if (error instanceof LostError) return EXIT_CODES.lost;
  if (error instanceof UnavailableError) return EXIT_CODES.unavailable;
  if (error instanceof UnknownOutcomeError) return EXIT_CODES.unknown;
  const status = error instanceof TesseraError ? error.problem.status : undefined;
  if (status === 401 || status === 403) return EXIT_CODES.forbidden;
  return status === 400 || status === 413 ? EXIT_CODES.usage : EXIT_CODES.failed;
}
