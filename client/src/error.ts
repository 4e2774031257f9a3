/** The body of one of the JSON API's errors. */
export interface ErrorBody {
  code: string;
  message: string;
  fields?: Record<string, string>;
  attemptsRemaining?: number;
  retryAfter?: number;
}

export class AuthError extends Error {
  override readonly name = 'AuthError';
  /** One of the JSON API's codes, `OFFLINE` if no answer from Gatehouse arrived, or `USER_CHANGED`. */
  readonly code: string;
  /** A message for each invalid field. */
  readonly fields: Record<string, string>;
  readonly attemptsRemaining?: number;
  /** In seconds. */
  readonly retryAfter?: number;
  /** The same call may work later, and nothing is known to be wrong with the session. */
  readonly temporary: boolean;

  constructor(
    { code, message, fields = {}, attemptsRemaining, retryAfter }: ErrorBody,
    /** 0 if there was no answer. */
    readonly status: number,
  ) {
    super(message);
    this.code = code;
    this.fields = fields;
    this.attemptsRemaining = attemptsRemaining;
    this.retryAfter = retryAfter;
    this.temporary = code === 'OFFLINE' || status === 429 || status >= 500;
  }
}
