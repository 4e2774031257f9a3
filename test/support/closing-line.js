/** Ends the run with `N passed, N failed`. A suite that did not load is a failure, and under CI so is a skipped test. */
export default class ClosingLine {
  #error;

  onRunComplete(_contexts, results) {
    const skipped = results.numPendingTests + results.numTodoTests;
    const failed =
      results.numFailedTests + results.numRuntimeErrorTestSuites + (process.env.CI ? skipped : 0);
    if (failed > 0) this.#error = new Error(`${failed} failed`);
    process.once('exit', () => console.log(`${results.numPassedTests} passed, ${failed} failed`));
  }

  getLastError() {
    return this.#error;
  }
}
