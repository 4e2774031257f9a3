/** Who is making a request, as far as the request shows. It labels and limits; it never grants. */
export interface Caller {
  ip: string;
  userAgent: string;
  /** The language of the page that they are on. */
  locale?: string;
}
