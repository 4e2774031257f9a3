const statusByCode = {
  BAD_REQUEST: 400,
  VALIDATION_FAILED: 400,
  WEAK_PASSWORD: 400,
  INVALID_OTP: 400,
  OTP_EXPIRED: 400,
  FLOW_EXPIRED: 400,
  INVALID_RESET_TOKEN: 400,
  INVALID_CREDENTIALS: 401,
  INVALID_CLIENT: 401,
  INVALID_TOKEN: 401,
  TOKEN_EXPIRED: 401,
  TOKEN_REVOKED: 401,
  SESSION_REVOKED: 401,
  REFRESH_TOKEN_EXPIRED: 401,
  MFA_REQUIRED: 403,
  FACTOR_REQUIRED: 403,
  PASSWORD_CHANGE_REQUIRED: 403,
  USERNAME_REQUIRED: 403,
  APPROVAL_PENDING: 403,
  EMAIL_NOT_VERIFIED: 403,
  ACCOUNT_DISABLED: 403,
  RISK_DENIED: 403,
  ACCESS_DENIED: 403,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  METHOD_NOT_ALLOWED: 405,
  EMAIL_ALREADY_EXISTS: 409,
  USERNAME_TAKEN: 409,
  CONFLICT: 409,
  PAYLOAD_TOO_LARGE: 413,
  ACCOUNT_LOCKED: 423,
  RATE_LIMIT_EXCEEDED: 429,
  INTERNAL_ERROR: 500,
  UNAVAILABLE: 503,
} as const;

export type RefusalCode = keyof typeof statusByCode;

export const refusalCodes = Object.keys(statusByCode) as RefusalCode[];

/** What is wrong with one field: the id of a message under `field.`, and the values that it needs. */
export interface FieldProblem {
  id: string;
  limit?: number;
  text?: string;
}

export interface RefusalDetails {
  /** Picks a more exact message than the code's own. */
  reason?: string;
  /** For a message that has `{{text}}` in it. */
  text?: string;
  fields?: Record<string, FieldProblem>;
  attemptsRemaining?: number;
  /** For a message that names one. */
  limit?: number;
  /** In seconds. */
  retryAfter?: number;
  /** What a JSON caller needs in order to go on. */
  told?: object;
}

/** An expected failure of a request. Its code is public; its words come from the messages. */
export class Refusal extends Error {
  readonly status: number;

  constructor(
    readonly code: RefusalCode,
    readonly details: RefusalDetails = {},
    options?: ErrorOptions,
  ) {
    super(code, options);
    this.status = statusByCode[code];
  }
}

export function unavailable(cause?: unknown): Refusal {
  return new Refusal('UNAVAILABLE', { retryAfter: 2 }, { cause });
}
