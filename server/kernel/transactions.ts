export interface Transactions {
  /** Every table and queue used within `work` joins one transaction. A nested call joins the outer one. */
  run<T>(work: () => Promise<T>): Promise<T>;
  /** Runs once the current transaction has committed, and before `run` returns. */
  afterCommit(task: () => Promise<void>): void;
}
