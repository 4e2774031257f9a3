/** One record cannot be imported. The rest go on. */
export class BadRecord extends Error {}
