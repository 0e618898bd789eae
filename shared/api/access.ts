import { ApiError } from '../answer.ts';
import { quote } from '../text.ts';

export const ACCESS_LEVELS = ['read', 'write', 'admin'] as const;
export type Access = (typeof ACCESS_LEVELS)[number];

export const ANY_NAMESPACE = '*';

/** Who is calling, and what they may do. */
export interface Principal {
  /** Idempotency keys are scoped to it. */
  subject: string;
  namespace: string;
  prefix: string;
  access: Access;
  expiresAtMs?: number;
}

export const ADMIN: Principal = {
  subject: 'admin',
  namespace: ANY_NAMESPACE,
  prefix: '',
  access: 'admin',
};

/** A principal at one namespace of one server. */
export interface Caller {
  principal: Principal;
  namespace: string;
  hasFaults: boolean;
}

export interface Need {
  access: Access;
  /** The name or prefix that the call touches. '' is the whole namespace, and undefined no name. */
  name?: string;
}

export function authorize(principal: Principal, namespace: string, need: Need): void {
  if (principal.namespace !== ANY_NAMESPACE && principal.namespace !== namespace) {
    throw forbidden(`is for the namespace ${quote(principal.namespace)}`);
  }
  if (ACCESS_LEVELS.indexOf(principal.access) < ACCESS_LEVELS.indexOf(need.access)) {
    throw forbidden(`has ${principal.access} access, and this call needs ${need.access}`);
  }
  if (need.name !== undefined && !need.name.startsWith(principal.prefix)) {
    throw forbidden(`is only for names that start with ${quote(principal.prefix)}`);
  }
}

function forbidden(reason: string): ApiError {
  return new ApiError('forbidden', `This token ${reason}.`);
}
