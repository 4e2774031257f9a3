/** Stands in for a pushed request that is gone, and begins nothing. The provider would not consume a missing one. */
export const EXPIRED_REQUEST = { exp: 1 };
