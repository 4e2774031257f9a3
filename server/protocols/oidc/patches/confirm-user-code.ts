export const CSRF_CHECKED = 'checked';

/** The form that the provider's own device pages would have sent. Ours has had its CSRF check by then. */
export function confirmedUserCode(userCode: string): Buffer {
  const form = new URLSearchParams({ user_code: userCode, confirm: 'yes', xsrf: CSRF_CHECKED });
  return Buffer.from(form.toString());
}
